"use strict";
const table = document.getElementById("rows");
const body = table.tBodies[0];
const rows = Array.from(body.rows);
const [find, risk, violations, more, showing, filters] =
  ["find", "risk", "violations", "more", "showing", "filters"].map((id) => document.getElementById(id));
const texts = new Map(rows.map((row) => [row, Array.from(row.cells, (cell) => cell.textContent).join(" ").toLowerCase()]));
const PAGE = 50;
let limit = PAGE;

function refresh() {
  const words = find.value.toLowerCase().split(/\s+/);
  let matches = 0;
  for (const row of rows) {
    const wanted = (!risk.value || row.dataset.risk === risk.value)
      && (!violations.checked || "violation" in row.dataset)
      && words.every((word) => texts.get(row).includes(word));
    row.hidden = !wanted || ++matches > limit;
  }
  more.hidden = matches <= limit;
  showing.textContent = matches ? `Showing ${Math.min(matches, limit)} of ${matches}.` : "No row matches.";
}

function sortBy(heading) {
  const column = heading.cellIndex;
  const numeric = rows.length > 0 && "v" in rows[0].cells[column].dataset;
  const was = heading.getAttribute("aria-sort");
  const descending = was ? was === "ascending" : numeric;
  const keys = new Map(rows.map((row) => {
    const cell = row.cells[column];
    return [row, numeric ? parseFloat(cell.dataset.v) : cell.textContent.toLowerCase()];
  }));
  rows.sort((first, second) => {
    const [a, b] = [keys.get(first), keys.get(second)];
    // Rows with no value go last, whichever way the sort runs.
    return Number.isNaN(a) - Number.isNaN(b) || ((a > b) - (a < b)) * (descending ? -1 : 1);
  });
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
  body.append(...rows);
  refresh();
}

for (const heading of table.tHead.rows[0].cells) heading.addEventListener("click", () => sortBy(heading));
filters.addEventListener("input", () => { limit = PAGE; refresh(); });
filters.addEventListener("submit", (event) => event.preventDefault());
more.addEventListener("click", () => { limit += 10 * PAGE; refresh(); });
refresh();
