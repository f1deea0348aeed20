// The bid grid: paste from a spreadsheet, fill down, and move between rows with the arrow keys and Enter.

const grid = document.querySelector(".bid-grid");
const lines = [...grid.querySelectorAll("[data-line]")].map((line) => [...line.querySelectorAll("input")]);
const note = document.getElementById("paste-note");
let current = [Math.max(lines.findIndex(([cell]) => !cell.disabled), 0), 0];

function place(cell) {
  const row = lines.findIndex((line) => line.includes(cell));
  return [row, lines[row].indexOf(cell)];
}

function put(cell, text) {
  if (!cell.disabled) cell.value = text.trim();
}

function fillDown(columns) {
  const [row] = current;
  for (const line of lines.slice(row + 1)) {
    for (const column of columns) put(line[column], lines[row][column].value);
  }
}

grid.addEventListener("focusin", ({ target }) => (current = place(target)));

grid.addEventListener("paste", (event) => {
  const text = event.clipboardData.getData("text/plain").replace(/(\r\n|\r|\n)$/, "");
  if (!/[\t\r\n]/.test(text)) return;
  event.preventDefault();
  const [top, left] = place(event.target);
  const pasted = text.split(/\r\n|\r|\n/).map((line) => line.split("\t"));
  const width = Math.max(...pasted.map((line) => line.length));
  const room = [lines.length - top, lines[0].length - left];
  // To drop what does not fit would lose the last hour of a 25-hour day without a word.
  if (pasted.length > room[0] || width > room[1]) {
    note.textContent = `Nothing was pasted: that is ${pasted.length} rows of ${width} cells, and there is room for ${room[0]} of ${room[1]}.`;
    note.scrollIntoView({ block: "center" });
    return;
  }
  note.textContent = "";
  pasted.forEach((line, row) => line.forEach((cell, column) => put(lines[top + row][left + column], cell)));
});

grid.addEventListener("keydown", (event) => {
  const [row, column] = current;
  const step = { ArrowDown: 1, Enter: event.shiftKey ? -1 : 1, ArrowUp: -1 }[event.key];
  if (step) {
    event.preventDefault();
    lines[row + step]?.[column].focus();
    lines[row + step]?.[column].select();
  } else if (event.key === "d" && (event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    fillDown([column]);
  }
});

document.querySelector("[data-fill-down]").addEventListener("click", () => fillDown([...lines[0].keys()]));
grid.querySelector("[aria-invalid]")?.focus();
