// Jobs that the user has selected, on one plot. The address lists their ids.

/** @import { Job, View } from "../types.js" */
import { get, isUnfinished } from "../lib/api.js";
import { el, update } from "../lib/dom.js";
import { keepFresh } from "../lib/feedback.js";
import { title } from "../lib/format.js";
import { card, heading } from "../lib/layout.js";
import { COLUMN, solverOf } from "../parts/job-list.js";
import { PENS } from "../parts/legend.js";
import { runsChart, runsReport } from "../parts/runs.js";

/** @type {View} */
export async function overlayView(signal, list) {
  const ids = [...new Set(list.split(",").filter(Boolean))].slice(0, PENS);
  /** @type {(id: string) => Promise<Job>} */
  const fetchJob = (id) => get(`v1/jobs/${id}`);
  let jobs = await Promise.all(ids.map(fetchJob));
  const [first, ...others] = jobs.map((job) => job.stop);
  const isShared = others.every(
    (stop) => stop.rtol === first?.rtol && stop.criterion === first?.criterion,
  );
  // Jobs on one matrix all have its name, so their solvers tell them apart.
  const chart = runsChart(signal, (isShared && first) || {}, (job) =>
    [title("Job", job), solverOf(job)].filter(Boolean).join(": "),
  );
  const below = el("div");
  await keepFresh(signal, async () => {
    jobs = await Promise.all(jobs.map((job) => (isUnfinished(job) ? fetchJob(job.id) : job)));
    await chart.show(jobs);
    update(below, card("Jobs", ...runsReport(jobs, [COLUMN.problem, COLUMN.solver])));
    return jobs.some(isUnfinished);
  });
  const name = `${jobs.length} ${jobs.length === 1 ? "job" : "jobs"} on one plot`;
  return el("div", { class: "stack" }, heading(name, null), chart.element, below);
}
