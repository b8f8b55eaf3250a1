"use strict";
// Sorting and filtering. `rowsOf` keeps each table's rows in their first order, by the id of its section.
const rowsOf = {};

// Gives the rows in the order of the column under `head`, with blanks last, and marks that heading.
function sortedBy(rows, head) {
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
  return order.map((index) => rows[index]);
}

function holdsAll(row, words) {
  const text = Array.from(row.cells, (cell) => cell.textContent)
    .join(" ")
    .toLowerCase();
  return words.every((word) => text.includes(word));
}

for (const section of document.querySelectorAll(".tabular")) {
  const [box, body, filter] = [".scroll", "tbody", "input"].map((name) => section.querySelector(name));
  let rows = (rowsOf[section.id] = Array.from(body.rows));
  const show = () => {
    const words = filter?.value.toLowerCase().match(/\S+/g);
    box.classList.add("partial");
    body.replaceChildren(...(words ? rows.filter((row) => holdsAll(row, words)) : rows));
    box.scrollTop = 0;
  };
  for (const head of section.querySelectorAll("th")) {
    head.addEventListener("click", () => {
      rows = sortedBy(rowsOf[section.id], head);
      show();
    });
  }
  filter?.addEventListener("input", show);
  box.addEventListener("scroll", () => box.scrollTop > box.scrollHeight / 2 && box.classList.remove("partial"));
}
