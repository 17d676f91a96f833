"use strict";
// Numbers within text count as numbers, so that q2_1 comes before q10_1.
const collator = new Intl.Collator("en", { numeric: true });

function sortBy(table, heading) {
  const numeric = heading.classList.contains("n");
  const was = heading.getAttribute("aria-sort");
  const descending = was ? was === "ascending" : numeric;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");

  const body = table.tBodies[0];
  const sign = descending ? -1 : 1;
  const lines = Array.from(body.rows, (row) => {
    const text = row.cells[heading.cellIndex].textContent;
    return { row, key: numeric ? parseFloat(text) : text };
  });
  // Lines with no number come last, whichever way the rest run.
  const byNumber = (a, b) => isNaN(a.key) - isNaN(b.key) || sign * (a.key - b.key) || 0;
  lines.sort(numeric ? byNumber : (a, b) => sign * collator.compare(a.key, b.key));
  body.replaceChildren();
  body.append(...lines.map((line) => line.row));
  table.parentNode.scrollTop = 0;
}

// Whole words must match, so that q1_1 does not bring q1_10 with it.
function filter(table, query, output) {
  const split = (text) => text.toLowerCase().split(/[\s,()*]+/).filter(Boolean);
  const wanted = split(query);
  const rows = Array.from(table.tBodies[0].rows);
  for (const row of rows) {
    const words = split(Array.from(row.cells, (cell) => cell.textContent).join(" "));
    row.hidden = !wanted.every((word) => words.includes(word));
  }
  const shown = rows.filter((row) => !row.hidden).length;
  output.value = wanted.length ? `${shown} of ${rows.length} lines have these whole words` : "";
}

for (const table of document.querySelectorAll("table.sortable")) {
  for (const heading of table.tHead.rows[0].cells) {
    heading.addEventListener("click", () => sortBy(table, heading));
  }
  const box = table.closest("details").querySelector(".filter");
  box.hidden = false;
  box.addEventListener("input", (event) => {
    filter(table, event.target.value, box.querySelector("output"));
  });
}
