// Light or dark: as the system has it, unless the user has chosen the other.

import { byId } from "../lib/dom.js";

const KEY = "krylovd-theme";

/** @returns {void} */
export function setUpTheme() {
  const button = byId("theme");
  const system = matchMedia("(prefers-color-scheme: dark)");
  const systemTheme = () => (system.matches ? "dark" : "light");
  const other = () => ((localStorage.getItem(KEY) ?? systemTheme()) === "dark" ? "light" : "dark");
  const apply = () => {
    document.documentElement.style.colorScheme = localStorage.getItem(KEY) ?? "";
    button.textContent = other() === "dark" ? "Dark" : "Light";
    button.ariaLabel = `Use the ${other()} theme`;
  };
  button.onclick = () => {
    if (other() === systemTheme()) localStorage.removeItem(KEY);
    else localStorage.setItem(KEY, other());
    apply();
  };
  system.onchange = apply;
  apply();
}
