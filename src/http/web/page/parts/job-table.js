// The table of all jobs, which can be sorted, and in which jobs are selected to act on together.

/** @import { Job } from "../types.js" */
/** @import { Child } from "../lib/dom.js" */
/** @import { Column } from "../lib/layout.js" */
import { Refused, isUnfinished, send } from "../lib/api.js";
import { el } from "../lib/dom.js";
import { action, confirmDeletion } from "../lib/feedback.js";
import { title } from "../lib/format.js";
import { table } from "../lib/layout.js";
import { COLUMN, jobLink, solverOf } from "./job-list.js";
import { PENS } from "./legend.js";

/** @typedef {keyof typeof COLUMN} Key */

const MOST_NAMED = 8;

/** @type {Record<Key, (job: Job) => string | number | null | undefined>} */
const SORT_BY = {
  name: (job) => title("Job", job),
  state: (job) => job.state,
  problem: (job) => job.problem?.cols,
  solver: solverOf,
  iterations: (job) => job.result?.iterations ?? job.progress?.iteration,
  residual: (job) => (job.result ?? job.progress)?.relative_residual,
  time: ({ result }) => result && result.setup_s + result.solve_s,
  created: (job) => job.created_at,
};
const collator = new Intl.Collator(undefined, { numeric: true });

/**
 * @param {string} label
 * @param {boolean} checked
 * @param {() => void} onclick
 * @returns {HTMLElement}
 */
function checkbox(label, checked, onclick) {
  return el("input", { type: "checkbox", "aria-label": label, checked, onclick });
}

export class JobTable {
  /** @type {Key} */
  #key = "created";
  #direction = -1;
  /** @type {Map<string, Job>} It outlasts a search, so jobs can be gathered from several. */
  #selected = new Map();
  #redraw;

  /** @param {() => void} redraw */
  constructor(redraw) {
    this.#redraw = redraw;
  }

  /** @returns {boolean} Whether the order is the server's, which holds across its pages. */
  get isNewestFirst() {
    return this.#key === "created" && this.#direction < 0;
  }

  /**
   * @param {Job[]} jobs
   * @returns {HTMLElement}
   */
  rows(jobs) {
    for (const job of jobs) if (this.#selected.has(job.id)) this.#selected.set(job.id, job);
    /** @type {(label: string, some: Job[], beside: Child) => HTMLElement} */
    const selectable = (label, some, beside) => {
      const isOn = some.every((job) => this.#selected.has(job.id));
      const box = checkbox(label, isOn, () => this.#select(some, !isOn));
      return el("span", { class: "run" }, box, beside);
    };
    /** @type {Column<Job>[]} */
    const columns = /** @type {Key[]} */ (Object.keys(COLUMN)).map((key) => {
      const [, cell, style] = COLUMN[key];
      if (key !== "name") return [this.#sorter(key), cell, style];
      return [
        selectable("Select all", jobs, this.#sorter(key)),
        (job) => selectable(`Select ${title("Job", job)}`, [job], jobLink(job)),
      ];
    });
    return table(columns, jobs.toSorted(this.#compare), (job) => job.id);
  }

  /**
   * @param {() => Promise<void>} refresh
   * @returns {Child[]} What can be done with the selected jobs.
   */
  actions(refresh) {
    const jobs = [...this.#selected.values()];
    if (!jobs.length) return [el("span", { class: "hint" }, "Select jobs to overlay or delete.")];
    const overlay = () => {
      if (jobs.length > PENS) throw new Error(`A plot holds ${PENS} jobs at most. Select fewer.`);
      location.hash = `#/overlay/${jobs.map((job) => job.id).join(",")}`;
    };
    return [
      el("span", { role: "status" }, `${jobs.length} selected`),
      action("Overlay", overlay),
      action("Delete selected", () => this.#erase(jobs).finally(refresh), "danger"),
      action("Clear", () => this.clear(), "quiet"),
    ];
  }

  /** @returns {void} */
  clear() {
    this.#selected.clear();
    this.#redraw();
  }

  /**
   * @param {Job[]} jobs
   * @returns {Promise<void>}
   */
  async #erase(jobs) {
    const names = jobs.slice(0, MOST_NAMED).map((job) => title("Job", job));
    if (jobs.length > MOST_NAMED) names.push(`and ${jobs.length - MOST_NAMED} more`);
    const stopped = jobs.some(isUnfinished) ? " Those that have not ended are stopped." : "";
    const consequence = `${names.join(", ")}: solutions and histories are erased.${stopped}`;
    const what = jobs.length === 1 ? "1 job" : `${jobs.length} jobs`;
    if (!(await confirmDeletion(what, consequence))) return;
    // The newest first, so that a queued job does not start in place of a deleted one.
    for (const { id } of jobs.toSorted((a, b) => b.created_at.localeCompare(a.created_at))) {
      await send("DELETE", `v1/jobs/${id}`).catch((error) => {
        if (!(error instanceof Refused && error.status === 404)) throw error;
      });
      this.#selected.delete(id);
    }
  }

  /**
   * @param {Job[]} jobs
   * @param {boolean} isOn
   * @returns {void}
   */
  #select(jobs, isOn) {
    for (const job of jobs) {
      if (isOn) this.#selected.set(job.id, job);
      else this.#selected.delete(job.id);
    }
    this.#redraw();
  }

  /**
   * @param {Key} key
   * @returns {HTMLElement}
   */
  #sorter(key) {
    const onclick = () => {
      [this.#key, this.#direction] = [key, key === this.#key ? -this.#direction : 1];
      this.#redraw();
    };
    const arrow = key === this.#key && (this.#direction > 0 ? " ↑" : " ↓");
    const attributes = { type: "button", class: "sorter", title: "Sort by this column", onclick };
    return el("button", attributes, COLUMN[key][0], arrow);
  }

  /** @type {(a: Job, b: Job) => number} A job without the figure comes last either way. */
  #compare = (a, b) => {
    const [x = null, y = null] = [a, b].map(SORT_BY[this.#key]);
    if (x === null || y === null) return Number(x === null) - Number(y === null);
    const order = typeof x === "number" ? x - Number(y) : collator.compare(x, String(y));
    return this.#direction * order;
  };
}
