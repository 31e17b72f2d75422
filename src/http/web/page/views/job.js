// One job, followed live through its event stream.

/** @import { Job, Row, Spec, View } from "../types.js" */
/** @import { Content, Series } from "../parts/chart.js" */
import { get, isUnfinished, send } from "../lib/api.js";
import { el, update } from "../lib/dom.js";
import { action, confirmDeletion, keepFresh } from "../lib/feedback.js";
import { pairing, title, words } from "../lib/format.js";
import { card, empty, heading } from "../lib/layout.js";
import { Chart } from "../parts/chart.js";
import { curlButton } from "../parts/curl.js";
import { edit } from "../parts/editor.js";
import { badge, cancelButton } from "../parts/job-list.js";
import { madeUpNotice, problemCard } from "../parts/job-problem.js";
import { COLOURS } from "../parts/legend.js";
import { details, explanation, files, notices, solution, tiles } from "../parts/report.js";

const REDRAW_MS = 60;

/**
 * @param {Row[]} rows
 * @returns {Series[]} One for each right-hand side if there are several, else for each quantity.
 */
function seriesOf(rows) {
  const columns = [...new Set(rows.map((row) => row.column ?? 0))];
  if (columns.length > 1) {
    return columns.slice(0, COLOURS).map((k) => ({
      name: `right-hand side ${k + 1}`,
      rows: rows.filter((row) => row.column === k),
      quantity: "relative_residual",
    }));
  }
  return /** @type {const} */ (["relative_residual", "relative_error", "error_estimate"])
    .filter((quantity, k) => k === 0 || rows.some((row) => quantity in row))
    .map((quantity) => ({ name: words(quantity), rows, quantity }));
}

/**
 * @param {Job} job
 * @param {Row[]} rows
 * @returns {Content["stages"]}
 */
function stagesOf({ result }, rows) {
  if (!rows.some((row) => row.attempt > 0)) return [];
  const starts = rows.filter((row, k) => !row.column && row.attempt !== rows[k - 1]?.attempt);
  return starts.map((row) => {
    const tried = result?.attempts[row.attempt];
    return {
      row,
      label: tried ? `${row.attempt + 1}: ${pairing(tried)}` : `attempt ${row.attempt + 1}`,
    };
  });
}

/**
 * @param {Job} job
 * @returns {string}
 */
function waitingFor(job) {
  if (!isUnfinished(job)) return "No iterations";
  return job.state === "queued" ? "Waiting in the queue…" : "Setting up…";
}

/**
 * @param {Job} job
 * @returns {HTMLElement}
 */
function header(job) {
  /** @type {() => Promise<Spec>} */
  const spec = () => get(`v1/jobs/${job.id}/spec`);
  const compare = async () => {
    const { name, problem, stop, method, preconditioner } = await spec();
    edit("comparisons", { name, problem, stop, runs: [{ method, preconditioner }, {}] });
  };
  const erase = async () => {
    if (!(await confirmDeletion(title("Job", job), "Its solution and its history are erased.")))
      return;
    await send("DELETE", `v1/jobs/${job.id}`);
    location.hash = "#/jobs";
  };
  // Files that came with the request are not in the library, so a form cannot name them.
  const isWhole = job.parts.length === 0;
  return heading(
    title("Job", job),
    el("span", { role: "status" }, badge(job)),
    isWhole && action("Edit and solve again", async () => edit("jobs", await spec())),
    isWhole && action("Compare", compare),
    curlButton("v1/jobs", spec, job.parts),
    cancelButton(job, "danger") || action("Delete", erase, "danger"),
  );
}

/** @type {View} */
export async function jobView(signal, id) {
  const path = `v1/jobs/${id}`;
  /** @type {Job} */
  let job = await get(path);
  /** @type {Row[]} */
  let rows = [];
  const problem = await problemCard(job);
  const chart = new Chart(signal, "Convergence");
  const stack = () => el("div", { class: "stack" });
  const [top, below, side] = [stack(), stack(), stack()];

  let timer = 0;
  const draw = () => {
    timer = 0;
    const { result } = job;
    update(top, header(job), madeUpNotice(job), ...notices(job), tiles(job, rows.at(-1)));
    update(below, result && solution(job));
    const nothing = isUnfinished(job)
      ? "The report and the downloads appear when the job ends."
      : "There is no result.";
    update(
      side,
      ...(result
        ? [explanation(result), details(result), files(job)]
        : [card("Details", empty(nothing))]),
    );
    chart.show({
      series: seriesOf(rows),
      stages: stagesOf(job, rows),
      stop: job.stop,
      message: waitingFor(job),
    });
  };
  const drawSoon = () => (timer ||= setTimeout(draw, REDRAW_MS));

  // The browser resumes a broken stream by itself, but gives up after an error status.
  const follow = () => {
    const stream = new EventSource(`${path}/events`);
    rows = [];
    signal.addEventListener("abort", () => stream.close());
    stream.addEventListener("state", ({ data }) => {
      if (JSON.parse(data).restarted) rows = [];
    });
    stream.addEventListener("progress", ({ data }) => {
      rows.push(JSON.parse(data));
      drawSoon();
    });
    stream.addEventListener("done", ({ data }) => {
      stream.close();
      job = JSON.parse(data);
      drawSoon();
    });
    return stream;
  };
  let stream = signal.aborted ? null : follow();
  // The place in the queue moves with other jobs, of which this stream says nothing.
  await keepFresh(signal, async () => {
    const fetched = await get(path);
    if (!isUnfinished(job)) return false;
    job = fetched;
    if (stream?.readyState === EventSource.CLOSED && !signal.aborted) stream = follow();
    drawSoon();
    return true;
  });
  draw();
  const main = el("div", { class: "stack" }, chart.element, below);
  return el(
    "div",
    { class: "stack" },
    top,
    el("div", { class: "split" }, main, el("div", { class: "stack" }, problem, side)),
  );
}
