// Jobs as rows of a table.

/** @import { Job } from "../types.js" */
/** @import { Column } from "../lib/layout.js" */
import { isUnfinished, send } from "../lib/api.js";
import { el } from "../lib/dom.js";
import { action } from "../lib/feedback.js";
import { count, pairing, scientific, seconds, title, when } from "../lib/format.js";
import { problemLine } from "./job-problem.js";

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

/**
 * @param {Job} job
 * @returns {string | null} What gave its answer, or else what it is trying.
 */
export function solverOf({ result, progress }) {
  if (result) return pairing(result);
  if (!progress?.method) return null;
  const preconditioner = { type: progress.preconditioner ?? "none" };
  return pairing({ method: { type: progress.method }, preconditioner });
}

/**
 * @param {Job} job
 * @returns {HTMLElement}
 */
function stateWithWarnings(job) {
  const warnings = job.result?.warnings ?? [];
  const text = warnings.length === 1 ? "1 warning" : `${warnings.length} warnings`;
  const mark =
    warnings.length > 0 && el("small", { class: "warned", title: warnings.join("\n") }, text);
  return el("span", {}, badge(job), mark);
}

/** @satisfies {Record<string, Column<Job>>} */
export const COLUMN = {
  name: ["Job", jobLink],
  state: ["State", stateWithWarnings],
  problem: ["Problem", problemLine, "optional"],
  solver: ["Solver", (job) => solverOf(job) ?? "–", "optional"],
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
