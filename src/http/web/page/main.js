// Shows the view that the address names.

/** @import { View } from "./types.js" */
import { onSignedOut } from "./lib/api.js";
import { byId, el } from "./lib/dom.js";
import { describe, notice, toast } from "./lib/feedback.js";
import { isLockedOut, refreshSession, signInView } from "./parts/session.js";
import { setUpTheme } from "./parts/theme.js";
import { comparisonView } from "./views/comparison.js";
import { jobView } from "./views/job.js";
import { jobsView } from "./views/jobs.js";
import { matricesView, matrixView } from "./views/matrices.js";
import { overlayView } from "./views/overlay.js";
import { compareView, solveView } from "./views/solve.js";

/** @type {Map<string, View>} */
const VIEWS = new Map([
  ["", solveView],
  ["jobs", jobsView],
  ["jobs/", jobView],
  ["overlay/", overlayView],
  ["comparisons", compareView],
  ["comparisons/", comparisonView],
  ["matrices", matricesView],
  ["matrices/", matrixView],
]);

let visit = new AbortController();

/** @returns {Promise<void>} */
async function show() {
  visit.abort();
  const { signal } = (visit = new AbortController());
  const [, section = "", id = ""] = /^#\/(\w*)\/?([\w,-]*)/.exec(location.hash) ?? [];
  const view = isLockedOut() ? signInView : VIEWS.get(id ? `${section}/` : section);
  /** @type {HTMLElement} */
  let content;
  try {
    content = await (view ?? solveView)(signal, id);
  } catch (error) {
    content = el("div", {}, el("h1", {}, "Cannot show this"), notice("bad", describe(error)));
  }
  if (signal.aborted) return;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === `#/${section}` ? "page" : null;
  }
  const main = byId("view");
  main.replaceChildren(content);
  document.title = `${content.querySelector("h1")?.textContent} · krylovd`;
  const first = content.querySelector("[autofocus]");
  (first instanceof HTMLElement ? first : main).focus({ preventScroll: true });
  scrollTo(0, 0);
}

/** @returns {Promise<void>} */
async function start() {
  await refreshSession(start).catch((error) => toast(describe(error)));
  await show();
}

setUpTheme();
onSignedOut(start);
addEventListener("hashchange", show);
// A file dropped beside the drop zone would otherwise replace the page.
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => event.dataTransfer?.files.length && event.preventDefault());
await start();
