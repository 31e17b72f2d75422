// The queue, and the list of all jobs.

/** @import { Job, Page, View } from "../types.js" */
import { list, send } from "../lib/api.js";
import { el, update } from "../lib/dom.js";
import { action, confirmDeletion, describe, keepFresh, toast } from "../lib/feedback.js";
import { card, empty, heading, option, table } from "../lib/layout.js";
import { COLUMN, cancelButton } from "../parts/job-list.js";
import { JobTable } from "../parts/job-table.js";

const ENDED = ["converged", "unconverged", "failed", "cancelled"];
const STATES = ["queued", "running", ...ENDED];
const TYPING_MS = 150;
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
      COLUMN.solver,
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

/**
 * Deletes on the server, so that it also takes the jobs that the list has not loaded.
 * @param {Record<string, string>} filter
 * @returns {Promise<boolean>} Whether the user agreed.
 */
async function eraseMatches(filter) {
  const { state = "ended", q } = filter;
  const what = `all your ${state} jobs${q ? ` that match “${q}”` : ""}`;
  const consequence = "Their solutions and histories are erased, also of those not listed here.";
  if (!(await confirmDeletion(what, consequence))) return false;
  const { deleted } = await send("DELETE", `v1/jobs?${new URLSearchParams(filter)}`);
  toast(deleted === 1 ? "1 job was deleted." : `${deleted} jobs were deleted.`);
  return true;
}

/** @type {View} */
export async function jobsView(signal) {
  const hint = "Search names and ids";
  const search = el("input", {
    type: "search",
    placeholder: hint,
    "aria-label": hint,
    maxlength: 200,
  });
  const states = el(
    "select",
    { "aria-label": "State" },
    option("", "All states"),
    ...STATES.map((state) => option(state)),
  );
  const [active, bar, all] = [
    el("div"),
    el("div", { class: "actions selection" }),
    el("div", { class: "stack" }),
  ];
  /** @type {{ filter: Record<string, string>, page: Page<Job> }} */
  let found = { filter: {}, page: { items: [], next_cursor: null } };
  let [shown, asked, answered, timer] = [PAGE, 0, 0, 0];

  const draw = () => {
    const { filter, page } = found;
    const showMore = () => {
      shown += PAGE;
      return refresh();
    };
    const erase = async () => {
      if (!(await eraseMatches(filter))) return;
      jobs.clear();
      await refresh();
    };
    const isFiltered = Object.keys(filter).length > 0;
    const canErase =
      page.items.length > 0 && (filter.state ? ENDED.includes(filter.state) : isFiltered);
    const isPartial = page.next_cursor && !jobs.isNewestFirst;
    update(
      all,
      page.items.length
        ? jobs.rows(page.items)
        : empty(isFiltered ? "No job matches." : "No jobs."),
      isPartial && el("p", { class: "hint" }, `Only the newest ${page.items.length} are sorted.`),
      page.next_cursor && action("Show more", showMore),
    );
    update(
      bar,
      ...jobs.actions(refresh),
      canErase && action("Delete all that match", erase, "danger far"),
    );
  };
  const jobs = new JobTable(draw);
  /** @type {() => Promise<void>} */
  const refresh = async () => {
    const given = Object.entries({ state: states.value, q: search.value.trim() });
    const [filter, turn] = [Object.fromEntries(given.filter(([, value]) => value)), ++asked];
    /** @type {[Page<Job>, Page<Job>, Page<Job>]} */
    const [running, queued, page] = await Promise.all([
      list("v1/jobs", PAGE, { state: "running" }),
      list("v1/jobs", PAGE, { state: "queued" }),
      list("v1/jobs", shown, filter),
    ]);
    // The answer to an earlier search may come after that to a later one.
    if (turn < answered) return;
    [found, answered] = [{ filter, page }, turn];
    update(active, queue(running.items, queued));
    draw();
  };
  search.oninput = states.onchange = () => {
    shown = PAGE;
    clearTimeout(timer);
    timer = setTimeout(() => refresh().catch((error) => toast(describe(error))), TYPING_MS);
  };
  await keepFresh(signal, refresh);
  const filters = el("div", { class: "tools" }, search, states);
  return el(
    "div",
    { class: "stack" },
    heading("Jobs", null),
    active,
    card("All jobs", filters, bar, all),
  );
}
