// The queue, and the list of all jobs.

/** @import { Job, Page, View } from "../types.js" */
import { list } from "../lib/api.js";
import { el, update } from "../lib/dom.js";
import { action, keepFresh } from "../lib/feedback.js";
import { card, empty, heading, option, table } from "../lib/layout.js";
import { COLUMN, cancelButton } from "../parts/job-list.js";

const STATES = ["queued", "running", "converged", "unconverged", "failed", "cancelled"];
const PAGE = 50;

/**
 * @param {Job[]} running
 * @param {Page<Job>} queued
 * @returns {HTMLElement}
 */
function queue(running, { items, next_cursor }) {
  const waiting = items.toSorted((a, b) => (a.queue_position ?? 0) - (b.queue_position ?? 0));
  const rows = table(
    [
      COLUMN.name,
      COLUMN.state,
      COLUMN.iterations,
      COLUMN.residual,
      COLUMN.created,
      ["", (job) => cancelButton(job, "quiet"), "number"],
    ],
    [...running, ...waiting],
    (job) => job.id,
  );
  const more =
    next_cursor && el("p", { class: "hint" }, `Of the queued jobs, these are the newest ${PAGE}.`);
  return card(
    "Queue",
    running.length + waiting.length ? rows : empty("Nothing is running or waiting."),
    more,
  );
}

/** @type {View} */
export async function jobsView(signal) {
  const filter = el(
    "select",
    { "aria-label": "State" },
    option("", "All states"),
    ...STATES.map((state) => option(state)),
  );
  const [active, all] = [el("div"), el("div", { class: "stack" })];
  let shown = PAGE;
  const refresh = async () => {
    const state = filter.value;
    /** @type {[Page<Job>, Page<Job>, Page<Job>]} */
    const [running, queued, page] = await Promise.all([
      list("v1/jobs", PAGE, { state: "running" }),
      list("v1/jobs", PAGE, { state: "queued" }),
      list("v1/jobs", shown, state ? { state } : {}),
    ]);
    if (state !== filter.value) return;
    const showMore = () => {
      shown += PAGE;
      return refresh();
    };
    const rows = table(Object.values(COLUMN), page.items, (job) => job.id);
    update(active, queue(running.items, queued));
    update(
      all,
      page.items.length ? rows : empty("No jobs."),
      page.next_cursor && action("Show more", showMore),
    );
  };
  filter.onchange = refresh;
  await keepFresh(signal, refresh);
  return el(
    "div",
    { class: "stack" },
    heading("Jobs", null),
    active,
    card("All jobs", filter, all),
  );
}
