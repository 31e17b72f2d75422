// The live convergence chart. It is drawn here, not fetched, so that it can follow a stream of
// events, fit its box and answer the pointer.

/** @import { Row, Stop } from "../types.js" */
/** @import { Frame } from "./axes.js" */
import { el, shape, update } from "../lib/dom.js";
import { count, scientific, seconds, words } from "../lib/format.js";
import { card, segments } from "../lib/layout.js";
import { frame } from "./axes.js";

/** @typedef {"relative_residual" | "relative_error" | "error_estimate"} Quantity */
/** @typedef {{ name: string, rows: Row[], quantity: Quantity }} Series */
/**
 * @typedef {object} Content
 * @property {Series[]} series
 * @property {Stop} stop
 * @property {{ row: Row, label: string }[]} stages
 * @property {string} message What stands in place of the curves while there are none.
 */

/** The number of colours for curves in the style sheet. After them, dashes tell curves apart. */
export const COLOURS = 8;

/**
 * @param {number} k
 * @returns {string} The classes of curve `k`.
 */
function pen(k) {
  return `pen${k % COLOURS} dash${Math.floor(k / COLOURS) % 3}`;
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
 * @param {Stop} stop
 * @returns {HTMLElement | null}
 */
function toleranceEntry({ rtol, criterion = "residual" }) {
  if (!rtol) return null;
  const subject = criterion === "residual" ? "" : ` on the ${words(criterion)}`;
  return el(
    "li",
    {},
    sample("tolerance"),
    `tolerance ${scientific(rtol).replace(".00e", "e")}${subject}`,
  );
}

/**
 * A path through points. Of those within one pixel across it keeps the ends and the extremes.
 * @param {[x: number, y: number][]} points
 * @returns {string}
 */
function path(points) {
  /** @type {Map<number, [first: number, top: number, bottom: number, last: number]>} */
  const strips = new Map();
  for (const [x, y] of points) {
    const [first, top, bottom] = strips.get(Math.round(x)) ?? [y, y, y];
    strips.set(Math.round(x), [first, Math.min(top, y), Math.max(bottom, y), y]);
  }
  const steps = [...strips].flatMap(([x, ys]) =>
    ys.filter((y, k) => y !== ys[k - 1]).map((y) => `${x} ${y.toFixed(1)}`),
  );
  return `M${steps.join("L")}`;
}

export class Chart {
  #plot = shape("svg", { role: "img", "aria-label": "Convergence on a logarithmic axis" });
  #box = el("div", { class: "chart" }, this.#plot);
  #legend = el("ul", { class: "legend" });
  #byTime = false;
  /** @type {number | null} */
  #pointer = null;
  /** @type {Content} */
  #content = { series: [], stop: {}, stages: [], message: "" };

  /**
   * @param {AbortSignal} signal
   * @param {string} title
   */
  constructor(signal, title) {
    const axis = segments(
      "Horizontal axis",
      [
        ["iteration", "Iteration"],
        ["time", "Time"],
      ],
      (value) => {
        this.#byTime = value === "time";
        this.#draw();
      },
    );
    this.element = card(title, axis, this.#box, this.#legend);
    this.#box.onpointermove = this.#box.onpointerleave = ({ type, clientX }) => {
      this.#pointer =
        type === "pointermove" ? clientX - this.#box.getBoundingClientRect().left : null;
      this.#draw();
    };
    const observer = new ResizeObserver(() => this.#draw());
    observer.observe(this.#box);
    signal.addEventListener("abort", () => observer.disconnect());
  }

  /**
   * @param {Content} content
   * @returns {void}
   */
  show(content) {
    this.#content = content;
    this.#draw();
  }

  /** @type {(row: Row) => number} */
  #x = (row) => (this.#byTime ? row.elapsed_s : row.iteration);

  /** @returns {{ end: number, least: number, most: number }} */
  #extent() {
    let [end, least, most] = [0, this.#content.stop.rtol || 1, 1];
    for (const { rows, quantity } of this.#content.series) {
      for (const row of rows) {
        // An exact zero is drawn on the floor, below every rounding error.
        const value = (row[quantity] ?? 1) || 1e-16;
        [end, least, most] = [
          Math.max(end, this.#x(row)),
          Math.min(least, value),
          Math.max(most, value),
        ];
      }
    }
    return { end, least, most };
  }

  /** @returns {void} */
  #draw() {
    const size = { width: this.#box.clientWidth, height: this.#box.clientHeight };
    if (!size.width) return;
    const axes = frame(size, this.#extent(), this.#byTime);
    const series = this.#content.series.map(({ name, rows, quantity }, k) => {
      const known = rows.filter((row) => typeof row[quantity] === "number");
      /** @type {(row: Row) => [number, number]} */
      const place = (row) => [axes.across(this.#x(row)), axes.down(row[quantity] ?? 0)];
      const pointer = this.#pointer ?? Infinity;
      const row = known.findLast((each) => place(each)[0] <= pointer + 2) ?? known[0];
      if (!row) return { k, name, shapes: [] };
      const [cx, cy] = place(row);
      const shapes = [
        shape("path", { class: `curve ${pen(k)}`, d: path(known.map(place)) }),
        shape("circle", { class: pen(k), cx, cy, r: 3.5 }),
      ];
      const at = this.#byTime ? seconds(row.elapsed_s) : count(row.iteration);
      return { k, name, shapes, reading: `${scientific(row[quantity])} at ${at}` };
    });
    const curves = series.flatMap(({ shapes }) => shapes);
    const middle = {
      x: (axes.left + axes.right) / 2,
      y: size.height / 2 - 20,
      "text-anchor": "middle",
    };
    const message =
      !curves.length && shape("text", { class: "label", ...middle }, this.#content.message);
    update(
      this.#plot,
      axes.drawing,
      shape("g", {}, ...this.#marks(axes), message),
      shape("g", {}, ...curves),
    );
    const entries = series.map(({ k, name, reading }) =>
      el(
        "li",
        {},
        swatch(k),
        el("span", { class: "name" }, name),
        el("span", { class: "reading" }, reading),
      ),
    );
    update(this.#legend, ...entries, toleranceEntry(this.#content.stop));
  }

  /**
   * @param {Frame} axes
   * @returns {SVGElement[]} The tolerance, and where each attempt starts.
   */
  #marks({ left, right, top, bottom, across, down }) {
    const { stop, stages } = this.#content;
    const marks = stages.flatMap(({ row, label }, k) => {
      const x = across(this.#x(row));
      const isLate = x > right - 170;
      const place = {
        x: x + (isLate ? -6 : 6),
        y: bottom - 8 - 16 * k,
        "text-anchor": isLate ? "end" : "start",
      };
      return [
        shape("path", { class: "stage", d: `M${x} ${top}V${bottom}` }),
        shape("text", { class: "label", ...place }, label),
      ];
    });
    if (stop.rtol)
      marks.push(shape("path", { class: "tolerance", d: `M${left} ${down(stop.rtol)}H${right}` }));
    return marks;
  }
}
