// Jobs as rows of a table.

/** @import { Job } from "../types.js" */
/** @import { Column } from "../lib/layout.js" */
import { isUnfinished, send } from "../lib/api.js";
import { el } from "../lib/dom.js";
import { action } from "../lib/feedback.js";
import { count, pairing, scientific, seconds, title, when } from "../lib/format.js";

/**
 * @param {Job} job
 * @returns {HTMLElement}
 */
export function badge({ state, queue_position }) {
  const place = state === "queued" && queue_position !== null && ` #${queue_position}`;
  return el("span", { class: `badge ${state}` }, state, place);
}

/**
 * @param {Job} job
 * @returns {HTMLElement}
 */
export function jobLink(job) {
  return el(
    "a",
    { class: "name", href: `#/jobs/${job.id}`, title: job.name ?? undefined },
    title("Job", job),
  );
}

/**
 * @param {Job} job
 * @param {string} style
 * @returns {HTMLElement | false}
 */
export function cancelButton(job, style) {
  return (
    isUnfinished(job) && action("Cancel", () => send("POST", `v1/jobs/${job.id}/cancel`), style)
  );
}

/** @satisfies {Record<string, Column<Job>>} */
export const COLUMN = {
  name: ["Job", jobLink],
  state: ["State", badge],
  solver: ["Solver", (job) => (job.result ? pairing(job.result) : "–"), "optional"],
  iterations: [
    "Iterations",
    (job) => count(job.result?.iterations ?? job.progress?.iteration),
    "number optional",
  ],
  residual: [
    "Residual",
    (job) => scientific((job.result ?? job.progress)?.relative_residual),
    "number optional",
  ],
  time: [
    "Time",
    ({ result }) => seconds(result && result.setup_s + result.solve_s),
    "number optional",
  ],
  created: ["Submitted", (job) => when(job.created_at), "number optional"],
};
