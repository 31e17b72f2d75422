// Several jobs on one plot and in one table, kept fresh until all have ended.

/** @import { History, Job, Report, Row, Stop } from "../types.js" */
/** @import { Child } from "../lib/dom.js" */
/** @import { Column } from "../lib/layout.js" */
import { get, isUnfinished, wording } from "../lib/api.js";
import { el } from "../lib/dom.js";
import { notice, prose } from "../lib/feedback.js";
import { count, scientific, seconds, title, words } from "../lib/format.js";
import { table } from "../lib/layout.js";
import { Chart } from "./chart.js";
import { COLUMN, badge, jobLink } from "./job-list.js";
import { swatch } from "./legend.js";

/**
 * @param {History} history
 * @returns {Row[]} The rows of the first right-hand side.
 */
function rowsOf(history) {
  const columns = Object.entries(history).filter(([, column]) => Array.isArray(column));
  /** @type {(k: number) => unknown} */
  const row = (k) => Object.fromEntries(columns.map(([name, column]) => [name, column?.[k]]));
  return history.iteration.map((_, k) => /** @type {Row} */ (row(k))).filter((it) => !it.column);
}

/**
 * A chart of the jobs' histories. It polls, as a browser allows a server too few connections for
 * a stream to each job.
 * @param {AbortSignal} signal
 * @param {Stop} stop
 * @param {(job: Job) => string} nameOf
 * @returns {{ element: HTMLElement, show: (jobs: Job[]) => Promise<void> }}
 */
export function runsChart(signal, stop, nameOf) {
  const byError = stop.criterion === "error";
  const quantity = byError ? "relative_error" : "relative_residual";
  const chart = new Chart(signal, byError ? "Relative error" : "Relative residual");
  /** @type {Map<string, Row[]>} */
  const final = new Map();
  /** @type {(job: Job) => Promise<Row[]>} */
  const history = async (job) => {
    if (job.state === "queued") return [];
    const rows = final.get(job.id) ?? rowsOf(await get(`v1/jobs/${job.id}/history`));
    if (!isUnfinished(job)) final.set(job.id, rows);
    return rows;
  };
  /** @type {(jobs: Job[]) => Promise<void>} */
  const show = async (jobs) => {
    const histories = await Promise.all(jobs.map(history));
    chart.show({
      series: jobs.map((job, k) => ({ name: nameOf(job), rows: histories[k] ?? [], quantity })),
      stages: [],
      stop,
      message: jobs.some(isUnfinished) ? "Waiting for the first run…" : "No iterations",
    });
  };
  return { element: chart.element, show };
}

/**
 * @param {Job[]} jobs
 * @param {Column<Job>[]} extra Columns that follow the state.
 * @returns {Child[]} Their table, and below it their errors and warnings.
 */
export function runsReport(jobs, extra = []) {
  /** @type {(heading: string, key: keyof Report, format: typeof count) => Column<Job>[]} */
  const ifKnown = (heading, key, format) => {
    /** @type {(job: Job) => number | undefined} */
    const figure = ({ result }) => (typeof result?.[key] === "number" ? result[key] : undefined);
    const isKnown = jobs.some((job) => figure(job) !== undefined);
    return isKnown ? [[heading, (job) => format(figure(job)), "number"]] : [];
  };
  /** @type {(job: Job) => HTMLElement} */
  const outcome = (job) =>
    el(
      "span",
      {},
      badge(job),
      job.state === "unconverged" && el("small", {}, words(job.result?.reason ?? "")),
    );
  const figures = table(
    [
      ["Run", (job, k) => el("span", { class: "run" }, swatch(k), jobLink(job))],
      ["State", outcome],
      ...extra,
      ["Iterations", COLUMN.iterations[1], "number"],
      ...ifKnown("Inner", "inner_iterations", count),
      ["Products", (job) => count(job.result?.matrix_products), "number"],
      ["Set-up", (job) => seconds(job.result?.setup_s), "number"],
      ["Solve", (job) => seconds(job.result?.solve_s), "number"],
      ["Residual", COLUMN.residual[1], "number"],
      ...ifKnown("Error", "relative_error", scientific),
      ...ifKnown("Error estimate", "error_estimate", scientific),
    ],
    jobs,
    (job) => job.id,
  );
  const faults = jobs.map(
    (job) => job.error && notice("bad", `${title("Job", job)}: `, prose(wording(job.error))),
  );
  // Runs of one problem often share a warning, which then stands once.
  const warnings = [...new Set(jobs.flatMap((job) => job.result?.warnings ?? []))].map((text) => {
    const warned = jobs.filter((job) => job.result?.warnings.includes(text));
    const names = warned.map((job) => title("Job", job)).join(", ");
    return notice("warn", warned.length === jobs.length ? "All: " : `${names}: `, prose(text));
  });
  return [figures, ...faults, ...warnings];
}
