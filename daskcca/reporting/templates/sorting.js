"use strict";
// "gene2" comes before "gene10".
const byText = new Intl.Collator(undefined, { numeric: true }).compare;

function sortBy(heading) {
  const holdsNumbers = heading.classList.contains("number");
  const order = heading.getAttribute("aria-sort");
  // Numbers start with the largest, and text with the first.
  const rises = order ? order === "descending" : !holdsNumbers;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", rises ? "ascending" : "descending");

  const body = heading.closest("table").tBodies[0];
  const rows = [...body.rows].sort((first, second) => {
    const [a, b] = [first, second].map((row) => row.cells[heading.cellIndex]);
    if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent; // blanks go last
    const difference = holdsNumbers
      ? a.dataset.number - b.dataset.number
      : byText(a.textContent, b.textContent);
    return rises ? difference : -difference;
  });
  body.append(...rows);
}

for (const heading of document.querySelectorAll("thead th")) {
  heading.addEventListener("click", () => sortBy(heading));
}
