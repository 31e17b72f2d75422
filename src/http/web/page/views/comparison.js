// One comparison: its overlaid histories and its table.

/** @import { Comparison, History, Job, Row, Spec, Stop, View } from "../types.js" */
/** @import { Column } from "../lib/layout.js" */
import { get, isUnfinished, send, wording } from "../lib/api.js";
import { el, update } from "../lib/dom.js";
import { action, confirmDeletion, keepFresh, notice } from "../lib/feedback.js";
import { count, scientific, seconds, title, words } from "../lib/format.js";
import { card, downloads, heading, table } from "../lib/layout.js";
import { Chart, swatch } from "../parts/chart.js";
import { curlButton } from "../parts/curl.js";
import { edit } from "../parts/editor.js";
import { COLUMN, badge, jobLink } from "../parts/job-list.js";

/**
 * @param {History} history
 * @returns {Row[]} The rows of the first right-hand side.
 */
function rowsOf(history) {
  const columns = Object.entries(history).filter(([, column]) => Array.isArray(column));
  return history.iteration
    .map(
      (_, k) =>
        /** @type {Row} */ (
          Object.fromEntries(columns.map(([name, column]) => [name, column?.[k]]))
        ),
    )
    .filter((row) => !row.column);
}

/**
 * @param {Job[]} jobs
 * @returns {HTMLElement}
 */
function results(jobs) {
  /** @type {(key: "inner_iterations" | "relative_error", column: Column<Job>) => Column<Job>[]} */
  const ifKnown = (key, column) =>
    jobs.some((job) => job.result?.[key] !== undefined) ? [column] : [];
  /** @type {(job: Job) => HTMLElement} */
  const outcome = (job) =>
    el(
      "span",
      {},
      badge(job),
      job.state === "unconverged" && el("small", {}, words(job.result?.reason ?? "")),
    );
  return table(
    [
      ["Run", (job, k) => el("span", { class: "run" }, swatch(k), jobLink(job))],
      ["State", outcome],
      ["Iterations", COLUMN.iterations[1], "number"],
      ...ifKnown("inner_iterations", [
        "Inner",
        (job) => count(job.result?.inner_iterations),
        "number",
      ]),
      ["Products", (job) => count(job.result?.matrix_products), "number"],
      ["Set-up", (job) => seconds(job.result?.setup_s), "number"],
      ["Solve", (job) => seconds(job.result?.solve_s), "number"],
      ["Residual", COLUMN.residual[1], "number"],
      ...ifKnown("relative_error", [
        "Error",
        (job) => scientific(job.result?.relative_error),
        "number",
      ]),
    ],
    jobs,
    (job) => job.id,
  );
}

/**
 * @param {Comparison} comparison
 * @returns {Promise<Spec>} The request that makes it again.
 */
async function specOf({ name, jobs }) {
  /** @type {Spec[]} */
  const specs = await Promise.all(jobs.map((job) => get(`v1/jobs/${job.id}/spec`)));
  /** @type {(stop: Spec["stop"]) => boolean} */
  const isShared = (stop) => JSON.stringify(stop) === JSON.stringify(specs[0]?.stop);
  const runs = specs.map(({ name, method, preconditioner, stop }) => ({
    name,
    method,
    preconditioner,
    stop: isShared(stop) ? undefined : (stop ?? {}),
  }));
  return { name: name ?? undefined, problem: specs[0]?.problem, stop: specs[0]?.stop, runs };
}

/**
 * @param {Comparison} comparison
 * @returns {HTMLElement}
 */
function header(comparison) {
  const spec = () => specOf(comparison);
  const unfinished = comparison.jobs.filter(isUnfinished);
  const parts = comparison.jobs[0]?.parts ?? [];
  // The last first, so that a queued run does not start in place of a cancelled one.
  const cancel = async () => {
    for (const job of unfinished.toReversed()) await send("POST", `v1/jobs/${job.id}/cancel`);
  };
  const erase = async () => {
    if (!(await confirmDeletion(title("Comparison", comparison), "Its runs are erased with it.")))
      return;
    await send("DELETE", `v1/comparisons/${comparison.id}`);
    location.hash = "#/comparisons";
  };
  return heading(
    title("Comparison", comparison),
    unfinished.length > 0 && el("span", { class: "badge running" }, `${unfinished.length} to go`),
    parts.length === 0 &&
      action("Edit and compare again", async () => edit("comparisons", await spec())),
    curlButton("v1/comparisons", spec, parts),
    unfinished.length > 0 ? action("Cancel", cancel, "danger") : action("Delete", erase, "danger"),
  );
}

/** @type {View} */
export async function comparisonView(signal, id) {
  const path = `v1/comparisons/${id}`;
  /** @type {Stop} */
  const stop = (await get(path)).jobs[0]?.stop ?? {};
  const quantity = stop.criterion === "error" ? "relative_error" : "relative_residual";
  const chart = new Chart(
    signal,
    quantity === "relative_error" ? "Relative error" : "Relative residual",
  );
  const [top, below] = [el("div"), el("div")];
  // A browser allows a server six connections, too few for a stream to each run. So this polls.
  /** @type {Map<string, Row[]>} */
  const final = new Map();
  /** @type {(job: Job) => Promise<Row[]>} */
  const history = async (job) => {
    if (job.state === "queued") return [];
    const rows = final.get(job.id) ?? rowsOf(await get(`v1/jobs/${job.id}/history`));
    if (!isUnfinished(job)) final.set(job.id, rows);
    return rows;
  };

  await keepFresh(signal, async () => {
    /** @type {Comparison} */
    const comparison = await get(path);
    const { jobs } = comparison;
    const histories = await Promise.all(jobs.map(history));
    const isRunning = jobs.some(isUnfinished);
    chart.show({
      series: jobs.map((job, k) => ({
        name: title("Job", job),
        rows: histories[k] ?? [],
        quantity,
      })),
      stages: [],
      stop,
      message: isRunning ? "Waiting for the first run…" : "No iterations",
    });
    const faults = jobs.map(
      (job) => job.error && notice("bad", `${title("Job", job)}: ${wording(job.error)}`),
    );
    const files = el(
      "div",
      { class: "actions" },
      downloads("Table", [["csv", `${path}/table.csv`]]),
      downloads("Plot", [
        ["svg by iteration", `${path}/plot.svg`],
        ["svg by time", `${path}/plot.svg?by=time`],
      ]),
    );
    update(top, header(comparison));
    update(below, card("Runs", results(jobs), ...faults, files));
    return isRunning;
  });
  return el("div", { class: "stack" }, top, chart.element, below);
}
