// The live convergence chart. It is drawn here, not fetched, so that it can follow a stream of
// events, fit its box and answer the pointer.

/** @import { Row, Stop } from "../types.js" */
/** @import { Frame } from "./axes.js" */
import { el, shape, update } from "../lib/dom.js";
import { count, scientific, seconds } from "../lib/format.js";
import { card, segments } from "../lib/layout.js";
import { frame } from "./axes.js";
import { curveEntry, pen, toleranceEntry } from "./legend.js";
import { Zoom } from "./zoom.js";

/** @typedef {"relative_residual" | "relative_error" | "error_estimate"} Quantity */
/** @typedef {{ name: string, rows: Row[], quantity: Quantity }} Series */
/**
 * @typedef {object} Content
 * @property {Series[]} series
 * @property {Stop} stop
 * @property {{ row: Row, label: string }[]} stages
 * @property {string} message What stands in place of the curves while there are none.
 */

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
  #box = el(
    "div",
    {
      class: "chart",
      tabindex: 0,
      role: "group",
      "aria-label": "Chart; the arrow keys move a zoomed one",
    },
    this.#plot,
  );
  #zoom = new Zoom(this.#box, () => this.#draw());
  /** @type {Set<number>} The places of the series that the user has hidden. */
  #hidden = new Set();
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
        this.#zoom.reset();
      },
    );
    const hint = el("span", { class: "hint optional" }, "Drag across the plot to zoom");
    const tools = el("div", { class: "tools" }, hint, ...this.#zoom.buttons, axis);
    this.element = card(title, tools, this.#box, this.#legend);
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

  /**
   * @param {Series} series
   * @returns {Row[]} Those in view, and the next on each side, to which the curve runs on.
   */
  #rowsInView({ rows, quantity }) {
    const known = rows.filter((row) => typeof row[quantity] === "number");
    const [start, end] = this.#zoom.range ?? [0, Infinity];
    return known.filter(
      (row, k) => this.#x(known[k + 1] ?? row) >= start && this.#x(known[k - 1] ?? row) <= end,
    );
  }

  /**
   * A zoomed chart fits what is in view. A whole one also spans 1 and the tolerance.
   * @param {Series[]} inView
   * @returns {{ least: number, most: number }}
   */
  #values(inView) {
    const isFitted = this.#zoom.range && inView.some(({ rows }) => rows.length);
    let [least, most] = isFitted ? [Infinity, 0] : [this.#content.stop.rtol || 1, 1];
    for (const { rows, quantity } of inView) {
      for (const row of rows) {
        // An exact zero is drawn on the floor, below every rounding error.
        const value = row[quantity] || 1e-16;
        [least, most] = [Math.min(least, value), Math.max(most, value)];
      }
    }
    return { least, most };
  }

  /**
   * @param {Series} series
   * @param {number} k
   * @param {Frame} axes
   * @returns {{ shapes: SVGElement[], reading?: string }} The curve, and its point at the pointer.
   */
  #curve({ rows, quantity }, k, axes) {
    /** @type {(row: Row) => [number, number]} */
    const place = (row) => [axes.across(this.#x(row)), axes.down(row[quantity] ?? 0)];
    const pointer = Math.min(this.#pointer ?? Infinity, axes.right);
    const row = rows.findLast((each) => place(each)[0] <= pointer + 2) ?? rows[0];
    if (!row) return { shapes: [] };
    const [cx, cy] = place(row);
    const shapes = [
      shape("path", { class: `curve ${pen(k)}`, d: path(rows.map(place)) }),
      shape("circle", { class: pen(k), cx, cy, r: 3.5 }),
    ];
    const at = this.#byTime ? seconds(row.elapsed_s) : count(row.iteration);
    return { shapes, reading: `${scientific(row[quantity])} at ${at}` };
  }

  /** @returns {void} */
  #draw() {
    const size = { width: this.#box.clientWidth, height: this.#box.clientHeight };
    if (!size.width) return;
    const { series, stop, message } = this.#content;
    const shown = series.map((each, k) => (this.#hidden.has(k) ? { ...each, rows: [] } : each));
    const last =
      shown.flatMap(({ rows }) => rows).reduce((x, row) => Math.max(x, this.#x(row)), 0) || 1;
    const inView = shown.map((each) => ({ ...each, rows: this.#rowsInView(each) }));
    const [start, end] = this.#zoom.range ?? [0, last];
    const style = { byTime: this.#byTime, isTight: this.#zoom.range !== null };
    const axes = frame(size, { start, end, ...this.#values(inView) }, style);
    this.#zoom.follow(axes, last, this.#byTime ? 1e-5 : 2);

    const curves = inView.map((each, k) => this.#curve(each, k, axes));
    const shapes = curves.flatMap((curve) => curve.shapes);
    const middle = {
      x: (axes.left + axes.right) / 2,
      y: size.height / 2 - 20,
      "text-anchor": "middle",
    };
    const isBare = series.every(({ rows }) => rows.length === 0);
    // A little wider than the frame, so that a dot on its edge is whole.
    const [x, width, height] = [axes.left - 4, axes.right - axes.left + 8, axes.bottom + 4];
    const window = { x, width, height, viewBox: `${x} 0 ${width} ${height}` };
    update(
      this.#plot,
      axes.drawing,
      shape("svg", window, shape("g", {}, ...this.#marks(axes)), shape("g", {}, ...shapes)),
      isBare && shape("text", { class: "label", ...middle }, message),
    );
    const entries = series.map(({ name }, k) => {
      const toggle = () => {
        if (!this.#hidden.delete(k)) this.#hidden.add(k);
        this.#draw();
      };
      return curveEntry(
        { k, name, isShown: !this.#hidden.has(k), reading: curves[k]?.reading },
        toggle,
      );
    });
    update(this.#legend, ...entries, toleranceEntry(stop));
  }

  /**
   * @param {Frame} axes
   * @returns {SVGElement[]} The tolerance, where each attempt starts, and a drag under way.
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
    if (stop.rtol && down(stop.rtol) < bottom)
      marks.push(shape("path", { class: "tolerance", d: `M${left} ${down(stop.rtol)}H${right}` }));
    const { band } = this.#zoom;
    if (band)
      marks.push(
        shape("path", { class: "band", d: `M${band[0]} ${top}H${band[1]}V${bottom}H${band[0]}` }),
      );
    return marks;
  }
}
