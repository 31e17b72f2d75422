// The stretch of the horizontal axis that the chart shows, and the ways to change it.

/** @import { Frame } from "./axes.js" */
import { el } from "../lib/dom.js";

/** @typedef {[start: number, end: number]} Range */

/** A shorter drag, in pixels, is a click. */
const SHORTEST_DRAG = 6;

export class Zoom {
  /** @type {Range | null} Null shows everything, also what is still to come. */
  range = null;
  /** @type {Range | null} The pixels that a drag under way has covered. */
  band = null;
  /** @type {Frame | null} */
  #axes = null;
  #last = 1;
  #finest = 1;
  #onChange;
  #in = el("button", { type: "button", class: "quiet", "aria-label": "Zoom in" }, "+");
  #out = el("button", { type: "button", class: "quiet", "aria-label": "Zoom out" }, "−");
  #reset = el("button", { type: "button", class: "quiet" }, "Reset zoom");
  buttons = [this.#reset, this.#out, this.#in];

  /**
   * @param {HTMLElement} box What takes the drags and the arrow keys.
   * @param {() => void} onChange
   */
  constructor(box, onChange) {
    this.#onChange = onChange;
    this.#in.onclick = () => this.#move(0.25, -0.25);
    this.#out.onclick = () => this.#move(-0.5, 0.5);
    this.#reset.onclick = box.ondblclick = () => this.reset();
    box.onkeydown = (event) => {
      const shift = { ArrowLeft: -0.2, ArrowRight: 0.2 }[event.key];
      if (!shift || !this.range || event.altKey) return;
      event.preventDefault();
      this.#move(shift, shift);
    };
    /** @type {(event: PointerEvent) => number} */
    const pixel = ({ clientX }) => {
      const x = clientX - box.getBoundingClientRect().left;
      return Math.min(Math.max(x, this.#axes?.left ?? x), this.#axes?.right ?? x);
    };
    box.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      box.setPointerCapture(event.pointerId);
      this.band = [pixel(event), pixel(event)];
    });
    box.addEventListener("pointermove", (event) => {
      if (this.band) this.band[1] = pixel(event);
    });
    box.addEventListener("pointercancel", () => (this.band = null));
    box.addEventListener("pointerup", () => {
      const [from, to] = this.band?.toSorted((a, b) => a - b) ?? [];
      this.band = null;
      if (!this.#axes || from === undefined || to === undefined) return;
      if (to - from >= SHORTEST_DRAG) this.#show(this.#axes.under(from), this.#axes.under(to));
    });
  }

  /**
   * Takes note of what has just been drawn.
   * @param {Frame} axes
   * @param {number} last The end of the whole axis.
   * @param {number} finest The shortest stretch that is worth showing.
   * @returns {void}
   */
  follow(axes, last, finest) {
    [this.#axes, this.#last, this.#finest] = [axes, last, finest];
    this.#out.disabled = this.#reset.disabled = !this.range;
  }

  /** @returns {void} */
  reset() {
    this.range = null;
    this.#onChange();
  }

  /**
   * Moves each end by a fraction of the present width.
   * @param {number} left
   * @param {number} right
   * @returns {void}
   */
  #move(left, right) {
    const [start, end] = this.range ?? [0, this.#last];
    this.#show(start + left * (end - start), end + right * (end - start));
  }

  /**
   * @param {number} from
   * @param {number} to
   * @returns {void}
   */
  #show(from, to) {
    const width = Math.max(to - from, this.#finest);
    const start = Math.max(0, Math.min((from + to - width) / 2, this.#last - width));
    this.range = width < 0.999 * this.#last ? [start, start + width] : null;
    this.#onChange();
  }
}
