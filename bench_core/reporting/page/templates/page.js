const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const filters = document.getElementById("filters");
const cells = all(".cell");
const pressed = (button) => button.getAttribute("aria-pressed") === "true";
document.body.classList.add("scripted");

function applyFilters() {
  const chosen = all("select", filters).filter((select) => select.value);
  for (const cell of cells) cell.hidden = chosen.some((select) => cell.dataset[select.name] !== select.value);
  filters.elements.count.value = `${cells.filter((cell) => !cell.hidden).length} of ${cells.length} shown`;
}

function reveal(hash) {
  const cell = document.getElementById(hash.slice(1));
  if (!cells.includes(cell)) return;
  if (cell.hidden) {
    filters.reset();
    applyFilters();
  }
  cell.open = true;
  cell.scrollIntoView();
}

function choose(button) {
  for (const other of button.parentElement.children) other.setAttribute("aria-pressed", other === button);
  if (button.dataset.show) button.closest("section").dataset.show = button.dataset.show;
  else button.closest(".snapshots").style.setProperty("--at", button.dataset.at);
}

function toggleSeries(button) {
  const shown = !pressed(button);
  for (const twin of all("[data-toggle]")) {
    if (twin.dataset.toggle === button.dataset.toggle) twin.setAttribute("aria-pressed", shown);
  }
  for (const series of all(".chart .off")) series.classList.remove("off");
  for (const off of all("[data-toggle]").filter((other) => !pressed(other))) {
    for (const series of all(off.dataset.toggle)) series.classList.add("off");
  }
}

function toggleCells(button) {
  const open = !pressed(button);
  button.setAttribute("aria-pressed", open);
  button.textContent = open ? "Close all" : "Open all";
  for (const cell of cells) cell.open = open && !cell.hidden;
}

document.addEventListener("click", (event) => {
  const control = event.target.closest("button, a[href^='#cell-']");
  if (!control) return;
  if (control.matches("a")) reveal(control.getAttribute("href"));
  else if (control.matches(".switch > *")) choose(control);
  else if (control.dataset.toggle) toggleSeries(control);
  else if (control.id === "expand") toggleCells(control);
});
filters.addEventListener("change", applyFilters);
window.addEventListener("hashchange", () => reveal(location.hash));
window.addEventListener("pageshow", applyFilters);
applyFilters();
reveal(location.hash);
