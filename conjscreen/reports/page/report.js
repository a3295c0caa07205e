"use strict";
const table = document.getElementById("rows");
const body = table.tBodies[0];
// An entry is the row of an event, or that of a pair with those of its passes.
const entries = [];
for (const row of body.rows) {
  if (row.classList.contains("pass")) entries.at(-1).push(row);
  else entries.push([row]);
}
const [find, risk, violations, more, showing, filters] =
  ["find", "risk", "violations", "more", "showing", "filters"].map((id) => document.getElementById(id));
const textOf = (row) => Array.from(row.cells, (cell) => cell.textContent).join(" ").toLowerCase();
const texts = new Map(entries.map((entry) => [entry, entry.map(textOf).join(" ")]));
const PAGE = 50;
let limit = PAGE;

function refresh() {
  const words = find.value.toLowerCase().split(/\s+/);
  let matches = 0;
  for (const entry of entries) {
    const wanted = (!risk.value || entry.some((row) => row.dataset.risk === risk.value))
      && (!violations.checked || entry.some((row) => "violation" in row.dataset))
      && words.every((word) => texts.get(entry).includes(word));
    const hidden = !wanted || ++matches > limit;
    for (const row of entry) row.hidden = hidden;
  }
  more.hidden = matches <= limit;
  showing.textContent = matches ? `Showing ${Math.min(matches, limit)} of ${matches}.` : "No row matches.";
}

function sortBy(heading) {
  const column = heading.cellIndex;
  const numeric = entries.length > 0 && "v" in entries[0][0].cells[column].dataset;
  const was = heading.getAttribute("aria-sort");
  const descending = was ? was === "ascending" : numeric;
  const keys = new Map(entries.map((entry) => {
    const cell = entry[0].cells[column];
    return [entry, numeric ? parseFloat(cell.dataset.v) : cell.textContent.toLowerCase()];
  }));
  entries.sort((first, second) => {
    const [a, b] = [keys.get(first), keys.get(second)];
    // Rows with no value go last, whichever way the sort runs.
    return Number.isNaN(a) - Number.isNaN(b) || ((a > b) - (a < b)) * (descending ? -1 : 1);
  });
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
  body.append(...entries.flat());
  refresh();
}

for (const heading of table.tHead.rows[0].cells) heading.addEventListener("click", () => sortBy(heading));
filters.addEventListener("input", () => { limit = PAGE; refresh(); });
filters.addEventListener("submit", (event) => event.preventDefault());
more.addEventListener("click", () => { limit += 10 * PAGE; refresh(); });
refresh();
