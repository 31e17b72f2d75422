// How curves are told apart, and the legend in which they are hidden and shown.

/** @import { Stop } from "../types.js" */
import { el, shape } from "../lib/dom.js";
import { scientific, words } from "../lib/format.js";

/** The number of colours for curves in the style sheet. After them, dashes tell curves apart. */
export const COLOURS = 8;
/** The number of curves that all look different. */
export const PENS = 3 * COLOURS;

/**
 * @param {number} k
 * @returns {string} The classes of curve `k`.
 */
export function pen(k) {
  return `pen${k % COLOURS} dash${Math.floor((k % PENS) / COLOURS)}`;
}

/**
 * @param {string} style
 * @returns {SVGElement} A short line.
 */
function sample(style) {
  const line = shape("path", { class: style, d: "M1 5H19" });
  return shape("svg", { class: "swatch", width: 20, height: 10, "aria-hidden": "true" }, line);
}

/**
 * @param {number} k
 * @returns {SVGElement} A sample of curve `k`.
 */
export function swatch(k) {
  return sample(`curve ${pen(k)}`);
}

/**
 * @param {{ k: number, name: string, isShown: boolean, reading?: string }} curve
 * @param {() => void} toggle
 * @returns {HTMLElement}
 */
export function curveEntry({ k, name, isShown, reading }, toggle) {
  const button = el(
    "button",
    {
      type: "button",
      "aria-pressed": String(isShown),
      title: isShown ? "Hide this curve" : "Show this curve",
      onclick: toggle,
    },
    swatch(k),
    el("span", { class: "name" }, name),
  );
  return el("li", {}, button, el("span", { class: "reading" }, reading));
}

/**
 * @param {Stop} stop
 * @returns {HTMLElement | null}
 */
export function toleranceEntry({ rtol, criterion = "auto" }) {
  if (!rtol) return null;
  const subject = ["auto", "residual"].includes(criterion) ? "" : ` on the ${words(criterion)}`;
  const figure = scientific(rtol).replace(".00e", "e");
  return el("li", {}, sample("tolerance"), `tolerance ${figure}${subject}`);
}
