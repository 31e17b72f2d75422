// The frame of the convergence chart: a linear axis across, and decades upwards.

import { shape } from "../lib/dom.js";

const MARGIN = { left: 48, right: 16, top: 10, bottom: 40 };

/**
 * @typedef {object} Frame
 * @property {number} left
 * @property {number} right
 * @property {number} top
 * @property {number} bottom
 * @property {(x: number) => number} across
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
 * @param {{ width: number, height: number }} size
 * @param {{ end: number, least: number, most: number }} extent The last x, and the range of values.
 * @param {boolean} byTime
 * @returns {Frame}
 */
export function frame({ width, height }, { end, least, most }, byTime) {
  const { left, top } = MARGIN;
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const low = Math.floor(Math.log10(least) - 0.05);
  const high = Math.max(Math.ceil(Math.log10(most)), low + 1);
  const last = end || 1;
  /** @type {Frame["across"]} */
  const across = (x) => left + ((right - left) * x) / last;
  /** @type {(decade: number) => number} */
  const level = (decade) =>
    bottom - ((bottom - top) * (Math.max(decade, low) - low)) / (high - low);

  const xs = ticks(0, last, Math.max(3, width / 90), byTime ? 1e-6 : 1);
  const ys = ticks(low, high, height / 30, 1);
  const rules = [
    ...xs.map((x) => `M${across(x)} ${top}V${bottom}`),
    ...ys.map((decade) => `M${left} ${level(decade)}H${right}`),
  ];
  const label = byTime ? "seconds, set-up included" : "iteration";
  const drawing = shape(
    "g",
    {},
    shape("path", { class: "rules", d: rules.join("") }),
    ...xs.map((x) =>
      shape("text", { x: across(x), y: bottom + 17, "text-anchor": "middle" }, `${x}`),
    ),
    ...ys.map((decade) =>
      shape(
        "text",
        { x: left - 7, y: level(decade) + 4, "text-anchor": "end" },
        decade ? `1e${decade}` : "1",
      ),
    ),
    shape("text", { x: (left + right) / 2, y: height - 4, "text-anchor": "middle" }, label),
  );
  return { left, right, top, bottom, across, down: (value) => level(Math.log10(value)), drawing };
}
