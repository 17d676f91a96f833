// Uses the report in each frame as a reader would, and writes what it saw into the outer page.
"use strict";

function probe(frame) {
  const page = frame.contentDocument;
  const all = (selector, within = page) => Array.from(within.querySelectorAll(selector));
  const box = (element) => element.getBoundingClientRect();
  for (const details of all("details")) details.open = true;
  const seen = {
    width: page.documentElement.clientWidth,
    scrollWidth: page.documentElement.scrollWidth,
    pictures: all("img").map((img) => ({
      title: img.alt,
      pixels: img.naturalWidth,
      width: box(img).width,
      top: box(img).top,
      left: box(img).left,
    })),
    // How far each table's key columns reach: up to its first number, or all of a worklist.
    keyColumns: all("table").map((table) => {
      const key = table.matches(".words") ? all("td", table) : [table.querySelector("th.n")];
      return Math.max(...key.map((cell) => box(cell).right));
    }),
    spilled: all("td, th").filter((cell) => cell.scrollWidth > cell.clientWidth + 1).length,
  };

  const details = page.querySelector("#tables details");
  const column = (k) => all("tbody tr", details).map((row) => row.cells[k].textContent);
  const error = all("th", details).find((cell) => cell.textContent === "Error (%)");
  seen.first = column(1).length;
  details.querySelector(".filter button").click();
  error.querySelector("button").click();
  seen.descending = column(error.cellIndex).map(Number);
  error.querySelector("button").click();
  seen.ascending = column(error.cellIndex).map(Number);
  details.querySelector(".filter button").click();
  seen.all = column(1).length;

  const input = details.querySelector("input");
  input.value = "cz q1";
  input.dispatchEvent(new Event("input"));
  seen.filtered = column(1);
  details.querySelector(".scroll").scrollLeft = 1000;
  seen.qubitsLeft = box(details.querySelector("tbody td:nth-child(2)")).left;
  return seen;
}

addEventListener("load", () => {
  const seen = Array.from(document.querySelectorAll("iframe"), probe);
  document.querySelector("pre").textContent = JSON.stringify(seen);
});
