// Keeps the board on the current interval, without disturbing someone who is working in it.

const board = document.querySelector("#board[data-live]");

async function refresh() {
  if (document.hidden || board.contains(document.activeElement)) return;
  const page = await fetch(location.href).then((response) => response.text(), () => "");
  const fresh = new DOMParser().parseFromString(page, "text/html").getElementById("board");
  // A board that has stopped must not look live.
  board.style.opacity = fresh ? "" : "0.4";
  if (fresh) board.replaceChildren(...fresh.childNodes);
}

if (board) setInterval(refresh, 30_000);
