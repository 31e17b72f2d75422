// The frame of the convergence chart: a linear axis across, and decades upwards.

import { shape } from "../lib/dom.js";

const MARGIN = { left: 56, right: 16, top: 10, bottom: 40 };

/**
 * @typedef {object} Frame
 * @property {number} left
 * @property {number} right
 * @property {number} top
 * @property {number} bottom
 * @property {(x: number) => number} across
 * @property {(pixel: number) => number} under The x at a pixel across.
 * @property {(value: number) => number} down
 * @property {SVGElement} drawing The rules, ticks and label.
 */

/**
 * Round numbers from `low` to `high`, about `most` of them and at least `finest` apart.
 * @param {number} low
 * @param {number} high
 * @param {number} most
 * @param {number} finest
 * @returns {number[]}
 */
function ticks(low, high, most, finest) {
  const rough = Math.max((high - low) / most, finest);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((m) => m * power >= rough) ?? 10);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, k) => +((first + k) * step).toPrecision(12));
}

/**
 * The values to mark from one power of ten to another, with their labels.
 * @param {number} low
 * @param {number} high
 * @param {number} most
 * @returns {[value: number, label: string][]}
 */
function levels(low, high, most) {
  if (Math.floor(high) > Math.ceil(low)) {
    return ticks(low, high, most, 1).map((decade) => [10 ** decade, decade ? `1e${decade}` : "1"]);
  }
  const round = ticks(10 ** low, 10 ** high, most / 2, 0);
  return round.map((value) => [value, value.toExponential().replace("e+0", "").replace("+", "")]);
}

/**
 * @param {{ width: number, height: number }} size
 * @param {{ start: number, end: number, least: number, most: number }} extent Of x, and of the values.
 * @param {{ byTime: boolean, isTight: boolean }} style A tight frame need not end at powers of ten.
 * @returns {Frame}
 */
export function frame({ width, height }, { start, end, least, most }, { byTime, isTight }) {
  const { left, top } = MARGIN;
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const [lowest, highest] = [Math.log10(least), Math.log10(most)];
  const margin = 0.04 * (highest - lowest) + 0.005;
  const low = isTight ? lowest - margin : Math.floor(lowest - 0.05);
  const high = isTight ? highest + margin : Math.max(Math.ceil(highest), low + 1);
  /** @type {Frame["across"]} */
  const across = (x) => left + ((right - left) * (x - start)) / (end - start);
  /** @type {Frame["under"]} */
  const under = (pixel) => start + ((end - start) * (pixel - left)) / (right - left);
  /** @type {Frame["down"]} */
  const down = (value) =>
    bottom - ((bottom - top) * (Math.max(Math.log10(value), low) - low)) / (high - low);

  const xs = ticks(start, end, Math.max(3, width / 90), byTime ? 1e-6 : 1);
  const ys = levels(low, high, height / 30);
  const rules = [
    ...xs.map((x) => `M${across(x)} ${top}V${bottom}`),
    ...ys.map(([value]) => `M${left} ${down(value)}H${right}`),
  ];
  const label = byTime ? "seconds, set-up included" : "iteration";
  const drawing = shape(
    "g",
    {},
    shape("path", { class: "rules", d: rules.join("") }),
    ...xs.map((x) =>
      shape("text", { x: across(x), y: bottom + 17, "text-anchor": "middle" }, `${x}`),
    ),
    ...ys.map(([value, text]) =>
      shape("text", { x: left - 7, y: down(value) + 4, "text-anchor": "end" }, text),
    ),
    shape("text", { x: (left + right) / 2, y: height - 4, "text-anchor": "middle" }, label),
  );
  return { left, right, top, bottom, across, under, down, drawing };
}
