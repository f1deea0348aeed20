// Adds and removes the entries and points of a record's parts, and suggests mrids for its links.

// Numbers for new inputs. They need only be unique: the server goes by the order on the page.
let nextNumber = 1000;

document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-remove]")) {
    const list = target.closest("[data-placeholder]");
    target.closest("[data-item]").remove();
    list.querySelector(":scope > [data-add]").focus();
  } else if (target.matches("[data-add]")) {
    const list = target.parentElement;
    const blank = list.querySelector(":scope > template").innerHTML;
    const items = list.querySelector("[data-items]");
    items.insertAdjacentHTML("beforeend", blank.replaceAll(list.dataset.placeholder, nextNumber++));
    items.lastElementChild.querySelector("input, select").focus();
  }
});

const suggestions = Object.assign(document.createElement("datalist"), { id: "suggestions" });
document.body.append(suggestions);

async function suggest({ target }) {
  if (!target.dataset?.suggest) return;
  const term = target.value;
  const response = await fetch(`${target.dataset.suggest}&${new URLSearchParams({ term })}`);
  if (!response.ok || target !== document.activeElement || term !== target.value) return;
  const { results } = await response.json();
  suggestions.replaceChildren(...results.map(({ id, text }) => new Option(text, id)));
  target.setAttribute("list", suggestions.id);
}

document.addEventListener("focusin", suggest);
document.addEventListener("input", suggest);

// The theme takes every file input for its own widget, and writes the file's name into the nearest text input.
document.addEventListener("change", (event) => event.target.matches(".mr-file") && event.stopPropagation(), true);
