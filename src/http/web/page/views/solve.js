// The forms for a new job and a new comparison, each beside the latest of its kind.

/** @import { Comparison, Job, View } from "../types.js" */
import { list } from "../lib/api.js";
import { el, update } from "../lib/dom.js";
import { keepFresh } from "../lib/feedback.js";
import { title, when } from "../lib/format.js";
import { card, empty, heading, table } from "../lib/layout.js";
import { editor } from "../parts/editor.js";
import { COLUMN } from "../parts/job-list.js";

/**
 * @param {string} name
 * @param {HTMLElement} form
 * @param {HTMLElement} side
 * @returns {HTMLElement}
 */
function page(name, form, side) {
  return el(
    "div",
    { class: "stack" },
    heading(name, null),
    el("div", { class: "split" }, form, side),
  );
}

/** @type {View} */
export async function solveView(signal) {
  const recent = el("div");
  const refresh = async () => {
    /** @type {Job[]} */
    const jobs = (await list("v1/jobs", 12)).items;
    const rows = table([COLUMN.name, COLUMN.state], jobs, (job) => job.id);
    update(recent, jobs.length ? rows : empty("No jobs yet. Pick an example and press Solve."));
  };
  const [form] = await Promise.all([editor("jobs"), keepFresh(signal, refresh)]);
  return page("Solve a system", form, card("Latest jobs", recent));
}

/** @type {View} */
export async function compareView() {
  /** @type {[HTMLElement, { items: Comparison[] }]} */
  const [form, { items }] = await Promise.all([editor("comparisons"), list("v1/comparisons", 30)]);
  const rows = table(
    [
      [
        "Comparison",
        (each) =>
          el("a", { class: "name", href: `#/comparisons/${each.id}` }, title("Comparison", each)),
      ],
      ["Submitted", (each) => when(each.created_at), "number"],
    ],
    items,
  );
  const earlier = items.length
    ? rows
    : empty("None yet. Each example repeats a comparison from a paper.");
  return page("Compare methods", form, card("Latest comparisons", earlier));
}
