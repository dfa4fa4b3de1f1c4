// Light or dark: as the system has it, until the reader chooses.

const KEY = "traffictwin.theme";
const root = document.documentElement;
const system = matchMedia("(prefers-color-scheme: dark)");

/** Null where the browser forbids storage. */
function storage() {
  try {
    return localStorage;
  } catch {
    return null;
  }
}

export function offerThemes(button) {
  let chosen = storage()?.getItem(KEY);
  const other = () => (root.dataset.theme === "dark" ? "light" : "dark");
  const apply = () => {
    root.dataset.theme = chosen ?? (system.matches ? "dark" : "light");
    button.title = button.ariaLabel = `Switch to the ${other()} theme`;
    dispatchEvent(new Event("themechange"));
  };
  button.addEventListener("click", () => {
    chosen = other();
    storage()?.setItem(KEY, chosen);
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}
