// Follows a running import, ticks or clears a group of boxes at once, and gives a bulk edit's value its unit.

const bar = document.querySelector("progress[data-follow]");

async function follow() {
  try {
    const response = await fetch(bar.dataset.follow);
    // A sign-in that has lapsed leads to the page that asks for it.
    if (response.redirected) return location.reload();
    const { running, step, percent } = await response.json();
    if (!running) return location.replace(location.pathname);
    bar.value = percent;
    document.getElementById("step").textContent = step;
  } catch {
    document.getElementById("step").textContent = "The server does not answer. Trying again.";
  }
  setTimeout(follow, 700);
}

if (bar) follow();

document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-tick-all]")) {
    for (const box of target.closest("[data-ticks]").querySelectorAll("input[name][type=checkbox]")) {
      box.checked = target.checked;
    }
  }
});

const how = document.getElementById("id_how");
if (how?.querySelector("[value=scale]")) {
  const label = document.querySelector(`label[for="id_${how.form.elements.shown_field.value}"]`);
  const own = [...label.childNodes];
  const relabel = () => label.replaceChildren(...(how.value === "scale" ? ["Percentage"] : own));
  how.addEventListener("change", relabel);
  relabel();
}
