// Tells the user what went wrong, and asks before what cannot be undone.

/** @import { Child } from "./dom.js" */
import { Refused } from "./api.js";
import { byId, el } from "./dom.js";

let toastTimer = 0;

/**
 * @param {unknown} error
 * @returns {string}
 */
export function describe(error) {
  return error instanceof Error ? error.message : String(error);
}

/**
 * @param {string} message
 * @returns {void}
 */
export function toast(message) {
  const box = byId("toast");
  box.textContent = message;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => box.replaceChildren(), 6000);
}

/**
 * @param {"bad" | "warn" | "info"} tone
 * @param {Child[]} children
 * @returns {HTMLElement}
 */
export function notice(tone, ...children) {
  return el("p", { class: `notice ${tone}` }, ...children);
}

/**
 * The server's sentences, in which backticks stand around the names of fields.
 * @param {string} text
 * @returns {HTMLElement}
 */
export function prose(text) {
  const pieces = text.split(/`([^`]+)`/);
  return el("span", {}, ...pieces.map((piece, k) => (k % 2 ? el("code", {}, piece) : piece)));
}

/**
 * A button whose failure is shown, not lost.
 * @param {string} label
 * @param {() => unknown} act
 * @param {string} [style]
 * @returns {HTMLElement}
 */
export function action(label, act, style) {
  const onclick = () =>
    Promise.resolve()
      .then(act)
      .catch((error) => toast(describe(error)));
  return el("button", { type: "button", class: style, "data-key": label, onclick }, label);
}

/**
 * Opens a modal dialog, and resolves with the `value` of the button that closed it.
 * @param {string} title
 * @param {Child[]} body
 * @param {HTMLElement[]} buttons
 * @returns {Promise<string>}
 */
export function dialog(title, body, buttons) {
  const footer = el("div", { class: "actions" }, ...buttons);
  const form = el("form", { method: "dialog" }, el("h2", {}, title), ...body, footer);
  const box = el("dialog", { "aria-label": title }, form);
  document.body.append(box);
  box.showModal();
  return new Promise((resolve) => {
    box.onclose = () => {
      box.remove();
      resolve(box.returnValue);
    };
  });
}

/**
 * @param {string} name
 * @param {string} consequence
 * @returns {Promise<boolean>}
 */
export async function confirmDeletion(name, consequence) {
  const buttons = [
    el("button", {}, "Keep"),
    el("button", { value: "yes", class: "danger" }, "Delete"),
  ];
  return (await dialog(`Delete ${name}?`, [el("p", {}, consequence)], buttons)) === "yes";
}

/**
 * Calls `refresh` now and then every second while the page is seen, until it returns `false`.
 * Only the first call's failure is thrown. Later ones are shown, and an outage is waited out.
 * @param {AbortSignal} signal
 * @param {() => Promise<boolean | void>} refresh
 * @returns {Promise<void>}
 */
export async function keepFresh(signal, refresh) {
  const later = () => setTimeout(again, 1000);
  const again = async () => {
    if (signal.aborted) return;
    try {
      if (document.hidden || (await refresh()) !== false) later();
    } catch (error) {
      toast(describe(error));
      if (!(error instanceof Refused) || error.status >= 429) later();
    }
  };
  if ((await refresh()) !== false) later();
}
