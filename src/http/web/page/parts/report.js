// A job's result in words and figures.

/** @import { Choice, Job, Report, Row } from "../types.js" */
/** @import { Child } from "../lib/dom.js" */
import { wording } from "../lib/api.js";
import { withLabels } from "../lib/controls.js";
import { el } from "../lib/dom.js";
import { notice, prose } from "../lib/feedback.js";
import { count, pairing, scientific, seconds, settings, words } from "../lib/format.js";
import { card, downloads, facts, picture, table } from "../lib/layout.js";
import { solverOf } from "./job-list.js";

/** @type {Record<string, string>} */
const REASONS = {
  max_iterations: "It reached its iteration limit.",
  time_limit: "It reached its time limit.",
  stagnation: "The residual stopped falling.",
  diverged: "The residual grew without bound.",
  breakdown: "The method broke down.",
  indefinite: "The matrix or the preconditioner is not definite.",
  inconsistent: "The system appears to have no solution.",
  non_finite: "The arithmetic overflowed.",
  cancelled: "It was cancelled.",
};
const MOST_LISTED = 12;

/**
 * The headline figures. While the job runs they come from its latest row.
 * @param {Job} job
 * @param {Row | undefined} latest
 * @returns {HTMLElement}
 */
export function tiles(job, latest) {
  const { result } = job;
  const time = result ? result.setup_s + result.solve_s : latest?.elapsed_s;
  return facts(
    [
      ["Relative residual", scientific((result ?? latest)?.relative_residual)],
      [
        "Error estimate",
        typeof result?.error_estimate === "number" && scientific(result.error_estimate),
      ],
      ["Iterations", count(result?.iterations ?? latest?.iteration)],
      ["Time", seconds(time)],
      ["Solver", solverOf(job)],
    ],
    "tiles",
  );
}

/**
 * What the user should know before trusting the answer.
 * @param {Job} job
 * @returns {Child[]}
 */
export function notices({ error, result }) {
  const reason = result && (REASONS[result.reason] ?? words(result.reason));
  return [
    error && notice("bad", el("strong", {}, "It could not run: "), prose(wording(error))),
    result?.converged === false &&
      notice("warn", el("strong", {}, "Not converged. "), `${reason} The best iterate is kept.`),
    result?.advice &&
      notice("info", el("strong", {}, "Advice: "), prose(withLabels(result.advice))),
    ...(result?.warnings ?? []).map((warning) =>
      notice("warn", el("strong", {}, "Warning: "), prose(withLabels(warning))),
    ),
  ];
}

/**
 * @param {Report} report
 * @returns {Child}
 */
export function explanation({ attempts }) {
  const steps = attempts.map((attempt) =>
    el(
      "li",
      {},
      el("strong", {}, pairing(attempt)),
      el("p", {}, prose(attempt.why)),
      el("p", { class: "hint" }, prose(attempt.outcome)),
    ),
  );
  return (
    steps.length > 0 && card("What was tried, and why", el("ol", { class: "attempts" }, ...steps))
  );
}

/**
 * @param {Choice} choice
 * @returns {HTMLElement}
 */
function withOptions(choice) {
  return el("span", {}, choice.type, el("small", {}, settings(choice)));
}

/**
 * @param {Report} report
 * @returns {HTMLElement}
 */
export function details(report) {
  /** @type {(value: number | null | undefined, format: (value: number) => string) => Child} */
  const known = (value, format) => typeof value === "number" && format(value);
  const figures = facts([
    ["Method", withOptions(report.method)],
    ["Preconditioner", withOptions(report.preconditioner)],
    ["Set-up", seconds(report.setup_s) + (report.setup_reused ? " (reused)" : "")],
    ["Solve", seconds(report.solve_s)],
    ["Matrix products", count(report.matrix_products)],
    ["Inner iterations", known(report.inner_iterations, count)],
    ["Function evaluations", known(report.function_evaluations, count)],
    ["Jacobian evaluations", known(report.jacobian_evaluations, count)],
    ["Backward error", known(report.backward_error, scientific)],
    ["Relative error", known(report.relative_error, scientific)],
    ["Optimality", known(report.optimality, scientific)],
    ["Condition estimate", known(report.condition_estimate, scientific)],
  ]);
  const columns =
    report.columns &&
    report.columns.length > 1 &&
    table(
      [
        ["Column", (_, k) => `${k + 1}`],
        ["Outcome", (column) => words(column.reason)],
        ["Iterations", (column) => count(column.iterations), "number"],
        ["Residual", (column) => scientific(column.relative_residual), "number"],
      ],
      report.columns,
    );
  return card("Details", figures, columns);
}

/**
 * @param {Report} report
 * @returns {string} How far x can be trusted.
 */
function trust({ error_estimate, warnings }) {
  const estimate =
    typeof error_estimate === "number"
      ? `The relative error of x is estimated at ${scientific(error_estimate)}.`
      : "There is no estimate of the error of x.";
  if (!warnings.length) return estimate;
  return `${estimate} Mind the ${warnings.length === 1 ? "warning" : "warnings"} above.`;
}

/**
 * A few unknowns are listed, and more are drawn.
 * @param {Job} job
 * @returns {HTMLElement}
 */
export function solution({ id, x, variables, result }) {
  const isFew = Array.isArray(x) && x.length <= MOST_LISTED;
  const entries = variables
    ? Object.entries(variables)
    : isFew && x.map((value, k) => [`x[${k}]`, value]);
  const content = entries
    ? facts(entries.map(([name, value]) => [name, JSON.stringify(value)]))
    : picture(`v1/jobs/${id}/solution.svg`, "A picture of the solution");
  return card(
    result?.converged ? "Solution" : "Best iterate",
    result && el("p", { class: "hint" }, trust(result)),
    content,
  );
}

/**
 * @param {Job} job
 * @returns {HTMLElement}
 */
export function files({ id }) {
  const path = `v1/jobs/${id}`;
  const formats = ["npy", "mat", "mtx", "csv", "json"];
  return card(
    "Download",
    downloads(
      "Solution",
      formats.map((format) => [format, `${path}/solution?format=${format}`]),
    ),
    downloads("History", [
      ["csv", `${path}/history?format=csv`],
      ["svg", `${path}/plot.svg`],
    ]),
    downloads("Report", [["json", path]]),
  );
}
