"use strict";
// Laying out thousands of lines takes a browser seconds, so the rest wait for "Show all".
const FIRST_LINES = 300;
// Numbers within text count as numbers, so that q2_1 comes before q10_1.
const collator = new Intl.Collator("en", { numeric: true });
// A filter matches whole words, so that q1_1 does not bring q1_10 with it.
const wordsOf = (text) => text.toLowerCase().split(/[\s,()*:;]+|\.(?!\d)/).filter(Boolean);

function sortLines(lines, heading) {
  const numeric = heading.classList.contains("n");
  const was = heading.getAttribute("aria-sort");
  const descending = was ? was === "ascending" : numeric;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");

  const sign = descending ? -1 : 1;
  // Lines with no number come last, whichever way the rest run.
  const byNumber = (a, b) => isNaN(a) - isNaN(b) || sign * (a - b) || 0;
  const compare = numeric ? byNumber : (a, b) => sign * collator.compare(a, b);
  lines.sort((a, b) => compare(a.cells[heading.cellIndex], b.cells[heading.cellIndex]));
}

for (const table of document.querySelectorAll("table.sortable")) {
  const controls = table.closest("details").querySelector(".filter");
  const [input, output, showAll] = controls.children;
  const lines = Array.from(table.tBodies[0].rows, (row) => {
    const cells = Array.from(row.cells, (cell) => cell.textContent);
    return { row, cells, words: wordsOf(cells.join(" ")) };
  });

  const show = (most = FIRST_LINES) => {
    const wanted = wordsOf(input.value);
    const matching = lines.filter((line) => wanted.every((word) => line.words.includes(word)));
    const shown = matching.slice(0, most);
    table.tBodies[0].replaceChildren(...shown.map((line) => line.row));
    showAll.hidden = shown.length === matching.length;
    output.value =
      (showAll.hidden ? "" : `The first ${shown.length} of `) +
      `${matching.length.toLocaleString("en")} row${matching.length === 1 ? "" : "s"}` +
      (wanted.length ? " with these whole words" : "");
  };

  for (const heading of table.tHead.rows[0].cells) {
    heading.addEventListener("click", () => {
      sortLines(lines, heading);
      show();
      table.parentNode.scrollTop = 0;
    });
  }
  input.addEventListener("input", () => show());
  showAll.addEventListener("click", () => show(Infinity));
  controls.hidden = false;
  show();
}
