// The theme has controls that only a mouse can reach, or that have no name. This mends them, on every page.

const NATIVE = "a[href], button, input, select, textarea, summary, label";
const NAMES = {
  "#searchbar-submit": "Search this list",
  "#searchbar": "Text to search this list for",
  "select[name=action]": "Action",
  "[x-on\\:click^='sidebarDesktopOpen'], [x-on\\:click^='sidebarMobileOpen']": "Show or hide the sidebar",
  "[x-on\\:click^='openUserLinks']": "Your account",
  "#changelist-filter-close": "Close the filters",
};

for (const control of document.querySelectorAll("[x-on\\:click]")) {
  if (control.matches(NATIVE) || control.querySelector(NATIVE)) continue;
  control.tabIndex = 0;
  control.setAttribute("role", "button");
  control.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    control.click();
  });
}

for (const [selector, name] of Object.entries(NAMES)) {
  for (const control of document.querySelectorAll(selector)) control.setAttribute("aria-label", name);
}

// An icon is a word in a font of pictures. Beside a real word, it should not be read out.
for (const icon of document.querySelectorAll(".material-symbols-outlined:not([role])")) {
  if (icon.parentElement.textContent.trim() !== icon.textContent.trim()) icon.setAttribute("aria-hidden", "true");
}

// The filters open over the page, but stand after all its rows.
for (const opener of document.querySelectorAll("[x-on\\:click='filterOpen = true']")) {
  const first = document.querySelector("#changelist-filter :is(a[href], select, input:not([type=hidden]))");
  // The theme shows the panel a frame after the click.
  opener.addEventListener("click", () => requestAnimationFrame(() => requestAnimationFrame(() => first?.focus())));
  document.getElementById("changelist-filter")?.addEventListener("keydown", ({ key }) => key === "Escape" && opener.focus());
}

// On a list, the theme has this key for the list's own search.
document.addEventListener("keydown", (event) => {
  const typing = event.target.matches("input, select, textarea");
  if (event.key !== "/" || typing || event.ctrlKey || event.metaKey || document.getElementById("searchbar")) return;
  event.preventDefault();
  document.getElementById("search-everything")?.focus();
});
