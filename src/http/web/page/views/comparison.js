// One comparison: its overlaid histories and its table.

/** @import { Comparison, Job, Spec, View } from "../types.js" */
import { get, isUnfinished, send } from "../lib/api.js";
import { el, update } from "../lib/dom.js";
import { action, confirmDeletion, keepFresh } from "../lib/feedback.js";
import { title } from "../lib/format.js";
import { card, downloads, heading } from "../lib/layout.js";
import { curlButton } from "../parts/curl.js";
import { edit } from "../parts/editor.js";
import { problemLine } from "../parts/job-problem.js";
import { runsChart, runsReport } from "../parts/runs.js";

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
  /** @type {Job | undefined} */
  const first = (await get(path)).jobs[0];
  const chart = runsChart(signal, first?.stop ?? {}, (job) => title("Job", job));
  const [top, below] = [el("div"), el("div")];
  await keepFresh(signal, async () => {
    /** @type {Comparison} */
    const comparison = await get(path);
    const { jobs } = comparison;
    await chart.show(jobs);
    const problem = first && el("p", { class: "hint" }, `The problem: ${problemLine(first)}`);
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
    update(below, card("Runs", problem, ...runsReport(jobs), files));
    return jobs.some(isUnfinished);
  });
  return el("div", { class: "stack" }, top, chart.element, below);
}
