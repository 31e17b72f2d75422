// The building blocks that the views share.

/** @import { Child } from "./dom.js" */
import { el } from "./dom.js";

let controls = 0;

/**
 * @param {string} title
 * @param {Child[]} children
 * @returns {HTMLElement}
 */
export function card(title, ...children) {
  return el("section", { class: "card", "data-key": title }, el("h2", {}, title), ...children);
}

/**
 * @param {string} title
 * @param {Child} badge
 * @param {Child[]} actions
 * @returns {HTMLElement}
 */
export function heading(title, badge, ...actions) {
  const buttons = el("div", { class: "actions" }, ...actions);
  return el("div", { class: "heading" }, el("h1", {}, title), badge, buttons);
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @returns {HTMLElement}
 */
export function field(label, control) {
  control.id = `control-${++controls}`;
  return el("div", { class: "field" }, el("label", { for: control.id }, label), control);
}

/**
 * @param {string} value
 * @param {string} label
 * @returns {HTMLOptionElement}
 */
export function option(value, label = value) {
  return el("option", { value }, label);
}

/**
 * Radio buttons drawn as one bar. The first starts chosen.
 * @param {string} label
 * @param {[value: string, text: string][]} choices
 * @param {(value: string) => unknown} choose
 * @returns {HTMLElement}
 */
export function segments(label, choices, choose) {
  const name = `control-${++controls}`;
  const radios = choices.map(([value, text], k) => {
    const radio = el("input", {
      type: "radio",
      name,
      checked: k === 0,
      onchange: () => choose(value),
    });
    return el("label", {}, radio, text);
  });
  return el("div", { class: "segments", role: "radiogroup", "aria-label": label }, ...radios);
}

/**
 * @template Item
 * @typedef {[heading: Child, cell: (item: Item, k: number) => Child, style?: string]} Column
 */

/**
 * @template Item
 * @param {Column<Item>[]} columns The styles `number` and `optional` align right and hide when narrow.
 * @param {Item[]} items
 * @param {(item: Item) => string} [keyOf]
 * @returns {HTMLElement}
 */
export function table(columns, items, keyOf) {
  const head = columns.map(([text, , style]) => el("th", { scope: "col", class: style }, text));
  const rows = items.map((item, k) => {
    const cells = columns.map(([, cell, style]) => el("td", { class: style }, cell(item, k)));
    return el("tr", { "data-key": keyOf?.(item) }, ...cells);
  });
  const whole = el("table", {}, el("thead", {}, el("tr", {}, ...head)), el("tbody", {}, ...rows));
  return el("div", { class: "scroll" }, whole);
}

/**
 * Names and their values. A pair without a value is left out.
 * @param {[name: string, value: Child][]} pairs
 * @param {string} style
 * @returns {HTMLElement}
 */
export function facts(pairs, style = "facts") {
  const known = pairs.filter(([, value]) => value);
  const entries = known.map(([name, value]) =>
    el("div", {}, el("dt", {}, name), el("dd", {}, value)),
  );
  return el("dl", { class: style }, ...entries);
}

/**
 * @param {string} label
 * @param {[text: string, path: string][]} files
 * @returns {HTMLElement}
 */
export function downloads(label, files) {
  const links = files.map(([text, href]) =>
    el("a", { class: "chip", href, download: true, "aria-label": `${label} as ${text}` }, text),
  );
  return el("div", { class: "downloads" }, el("span", {}, label), ...links);
}

/**
 * One of the server's pictures, as a link to itself at full size.
 * @param {string} src
 * @param {string} alt
 * @returns {HTMLElement}
 */
export function picture(src, alt) {
  return el("a", { class: "picture", href: src, target: "_blank" }, el("img", { src, alt }));
}

/**
 * @param {string} text
 * @returns {HTMLElement}
 */
export function empty(text) {
  return el("p", { class: "empty" }, text);
}
