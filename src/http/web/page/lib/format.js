// Figures and names as people read them. A missing figure is a dash.

/** @import { Choice } from "../types.js" */
/** @typedef {number | null | undefined} Figure */

/**
 * @param {Figure} value
 * @returns {string}
 */
export function count(value) {
  return value?.toLocaleString("en-US") ?? "–";
}

/**
 * @param {Figure} value
 * @returns {string}
 */
export function scientific(value) {
  return value === 0 ? "0" : (value?.toExponential(2).replace("e+", "e") ?? "–");
}

/**
 * @param {Figure} value
 * @returns {string}
 */
export function seconds(value) {
  if (value === null || value === undefined) return "–";
  if (value < 0.9995) return `${(value * 1000).toFixed(value < 0.01 ? 1 : 0)} ms`;
  if (value < 100) return `${value.toFixed(value < 10 ? 2 : 1)} s`;
  return value < 6000 ? `${(value / 60).toFixed(1)} min` : `${(value / 3600).toFixed(1)} h`;
}

/**
 * The time alone if it is today.
 * @param {string} timestamp
 * @returns {string}
 */
export function when(timestamp) {
  const date = new Date(timestamp);
  const isToday = date.toDateString() === new Date().toDateString();
  return isToday ? date.toLocaleTimeString() : date.toLocaleDateString([], { dateStyle: "medium" });
}

/**
 * `max_iterations` as `max iterations`.
 * @param {string} name
 * @returns {string}
 */
export function words(name) {
  return name.replaceAll("_", " ");
}

/**
 * @param {unknown} value
 * @returns {string}
 */
export function plain(value) {
  if (typeof value === "number" && Math.abs(value) >= 1e7) return scientific(value);
  if (typeof value === "number" && !Number.isInteger(value)) return String(+value.toPrecision(6));
  return typeof value === "string" ? value : JSON.stringify(value);
}

/**
 * @param {Choice} choice
 * @returns {string} Its options, such as `restart 30, side right`.
 */
export function settings(choice) {
  const given = Object.entries(choice).filter(
    ([name, value]) => name !== "type" && value !== undefined,
  );
  return given.map(([name, value]) => `${name}\u00a0${plain(value)}`).join(", ");
}

/**
 * @param {{ method: Choice, preconditioner: Choice }} solver
 * @returns {string}
 */
export function pairing({ method, preconditioner }) {
  const isAlone = preconditioner.type === "none" || preconditioner.type === method.type;
  return isAlone ? method.type : `${method.type} + ${preconditioner.type}`;
}

/**
 * @param {string} kind
 * @param {{ id: string, name: string | null }} item
 * @returns {string}
 */
export function title(kind, { id, name }) {
  return name?.trim() ? name : `${kind} ${id.slice(-8)}`;
}

/**
 * @param {{ rows: number, cols: number }} matrix
 * @returns {string}
 */
export function size({ rows, cols }) {
  return `${count(rows)} × ${count(cols)}`;
}
