"use strict";
// Sorting and filtering. `rowsOf` keeps each table's rows in their first order, by the id of its section.
const rowsOf = {};

function sortBy(table, rows, head) {
  const ranks = head.dataset.ranks && JSON.parse(head.dataset.ranks);
  // Numbers start with the largest, which is as a rule the worst; texts start with the first.
  const before = head.getAttribute("aria-sort");
  const descending = before ? before === "ascending" : Boolean(ranks);
  const texts = rows.map((row) => row.cells[head.cellIndex].textContent);
  const collator = new Intl.Collator("en", { numeric: true });
  const compare = ranks ? (a, b) => ranks[a] - ranks[b] : (a, b) => collator.compare(texts[a], texts[b]);
  const order = rows.map((_, index) => index);
  order.sort((a, b) => !texts[a] - !texts[b] || (descending ? compare(b, a) : compare(a, b)));
  for (const other of head.parentNode.cells) other.removeAttribute("aria-sort");
  head.setAttribute("aria-sort", descending ? "descending" : "ascending");
  table.tBodies[0].replaceChildren(...order.map((index) => rows[index]));
  table.parentNode.scrollTop = 0;
}

function filterBy(rows, query) {
  const words = query.toLowerCase().split(/\s+/);
  for (const row of rows) {
    const text = Array.from(row.cells, (cell) => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every((word) => text.includes(word));
  }
}

for (const section of document.querySelectorAll(".tabular")) {
  const table = section.querySelector("table");
  const rows = (rowsOf[section.id] = Array.from(table.tBodies[0].rows));
  for (const head of table.tHead.rows[0].cells) head.addEventListener("click", () => sortBy(table, rows, head));
  section.querySelector("input")?.addEventListener("input", (event) => filterBy(rows, event.target.value));
}
