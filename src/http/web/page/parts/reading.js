// Asks the user how to read a file: which of its variables or sheets, and in what layout.

/** @import { Variable, Variables } from "../types.js" */
import { el } from "../lib/dom.js";
import { dialog, prose } from "../lib/feedback.js";
import { size } from "../lib/format.js";
import { field, option } from "../lib/layout.js";

/** @typedef {Record<string, string>} Answers The query parameters of an upload. */
/** @typedef {Variable & { rows: number, cols: number }} Readable */

/** Files that are one matrix by their extension, and so need not be sent twice. */
const PLAIN = /\.(mtx|mm|npy|rb|hb|[rc][suhzr]a|csv|tsv|txt)(\.(gz|bz2|zst))?$/i;

/**
 * @param {string} name
 * @returns {boolean}
 */
export function mayHoldVariables(name) {
  return !PLAIN.test(name);
}

/**
 * @param {string} title
 * @param {string} text
 * @param {[label: string, control: HTMLElement][]} controls
 * @returns {Promise<boolean>} Whether the file is to be read.
 */
async function ask(title, text, controls) {
  const fields = el("div", { class: "fields" }, ...controls.map((pair) => field(...pair)));
  const buttons = [
    el("button", { value: "yes", class: "primary" }, "Read"),
    el("button", {}, "Skip"),
  ];
  return (await dialog(title, [el("p", {}, prose(text)), fields], buttons)) === "yes";
}

/**
 * @param {Readable} b
 * @param {Readable} matrix
 * @returns {boolean} Whether `b` is columns, or one row, that could be the right-hand side.
 */
function fits(b, matrix) {
  const isColumns = b.rows === matrix.rows && b.cols < matrix.cols;
  return b !== matrix && (isColumns || (b.rows === 1 && b.cols === matrix.rows));
}

/**
 * Asks which variables are the matrix and b, unless the file leaves no choice.
 * @param {string} name
 * @param {Variables} listing
 * @returns {Promise<Answers | null>} Null to give up.
 */
export async function askWhichVariables(name, { variables, variable, rhs_variable }) {
  const all = /** @type {Readable[]} */ (variables).filter(
    ({ rows, cols, error }) => !error && rows * cols > 1,
  );
  if (all.length < 2 || all.every((it) => [variable, rhs_variable].includes(it.name))) return {};
  /** @type {(it: Readable) => HTMLElement} */
  const entry = (it) => option(it.name, `${it.name} (${size(it)})`);
  const matrices = all.filter(({ rows, cols }) => Math.min(rows, cols) > 1);
  const offered = matrices.length ? matrices : all;
  const [main, rhs] = [el("select", {}, ...offered.map(entry)), el("select")];
  main.selectedIndex = Math.max(
    0,
    offered.findIndex((it) => it.name === variable),
  );
  const offerSides = () => {
    const matrix = offered[main.selectedIndex];
    const sides = all.filter((b) => matrix && fits(b, matrix));
    const own = sides.findIndex((b) => b.name === rhs_variable);
    // The server takes a variable called b whatever it is told, so "none" would then be untrue.
    rhs.replaceChildren(
      ...sides.map(entry),
      ...(own < 0 ? [option("", "None from this file")] : []),
    );
    rhs.selectedIndex = Math.max(0, own);
  };
  main.onchange = offerSides;
  offerSides();
  const isRead = await ask(
    `What should be read from ${name}?`,
    `It holds ${all.length} variables or sheets of numbers.`,
    matrices.length
      ? [
          ["Matrix", main],
          ["Right-hand side", rhs],
        ]
      : [["Vector", main]],
  );
  if (!isRead) return null;
  const hasRhs = matrices.length > 0 && rhs.value;
  return { variable: main.value, ...(hasRhs ? { rhs_variable: rhs.value } : {}) };
}

/**
 * Asks how to read a file that can be read in more than one way. The controls are named as the
 * server's messages name them.
 * @param {string} name
 * @param {string} doubt What the server could not settle, or what it assumed.
 * @param {Answers} earlier
 * @returns {Promise<Answers | null>} Null to give up.
 */
export async function askHowToRead(name, doubt, earlier) {
  /** @type {(...values: string[]) => HTMLSelectElement} */
  const oneOf = (...values) =>
    el("select", {}, option("", "detect"), ...values.map((value) => option(value)));
  const controls = Object.entries({
    variable: el("input", { placeholder: "detect" }),
    rhs_variable: el("input", { placeholder: "detect" }),
    layout: oneOf("dense", "triplets"),
    index_base: oneOf("0", "1"),
    decimal: oneOf("point", "comma"),
    symmetry: oneOf("symmetric", "hermitian", "skew", "general"),
  });
  for (const [key, control] of controls) control.value = earlier[key] ?? "";
  if (!(await ask(`How should ${name} be read?`, doubt, controls))) return null;
  return Object.fromEntries(controls.flatMap(([key, { value }]) => (value ? [[key, value]] : [])));
}
