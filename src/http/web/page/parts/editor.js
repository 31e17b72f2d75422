// The form that composes a job or a comparison. Its fields and its JSON edit one spec.

/** @import { Catalogue, Example, Matrix, Spec } from "../types.js" */
import { Refused, get, list, send } from "../lib/api.js";
import { blame } from "../lib/controls.js";
import { el, update } from "../lib/dom.js";
import { describe, notice, prose } from "../lib/feedback.js";
import { card } from "../lib/layout.js";
import { curlButton } from "./curl.js";
import { offerFor } from "./fit.js";
import { matrixOf, problemForm } from "./problem-form.js";
import { commonFields, runFields, solverFields } from "./solver-form.js";

/** @typedef {"jobs" | "comparisons"} Kind */

/**
 * They outlive the form, so that it is as it was left.
 * @type {Record<Kind, Spec>}
 */
const drafts = { jobs: {}, comparisons: {} };

/**
 * Opens the form with `spec` in it.
 * @param {Kind} kind
 * @param {Spec} spec
 * @returns {void}
 */
export function edit(kind, spec) {
  drafts[kind] = spec;
  location.hash = kind === "jobs" ? "#/" : "#/comparisons";
}

/**
 * @param {unknown} value
 * @returns {boolean}
 */
function isObject(value) {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/**
 * @param {string} text
 * @returns {Spec} A spec that the fields can show.
 */
function parseSpec(text) {
  const spec = JSON.parse(text);
  if (!isObject(spec)) throw new Error("it must be an object");
  const { problem = {}, stop = {}, runs = [] } = spec;
  if (!Array.isArray(runs) || ![problem, stop, ...runs].every(isObject)) {
    throw new Error("the problem, the stop and each of the runs must be objects");
  }
  return spec;
}

/**
 * @param {Kind} kind
 * @returns {Promise<HTMLElement>}
 */
export async function editor(kind) {
  /** @type {[Catalogue, { items: Matrix[] }, Example[]]} */
  const [catalogue, library, examples] = await Promise.all([
    get("v1/methods"),
    list("v1/matrices", 500),
    get("assets/examples.json"),
  ]);
  const isComparison = kind === "comparisons";
  const json = el("textarea", { rows: 14, spellcheck: "false", "aria-label": "The spec as JSON" });
  const [settings, fault] = [el("div", { class: "stack" }), el("div", { role: "alert" })];
  const submit = el("button", { class: "primary" }, isComparison ? "Compare" : "Solve");
  let jsonFault = "";

  const writeJson = () => {
    json.value = JSON.stringify(drafts[kind], null, 2);
    jsonFault = "";
    update(fault);
  };
  /** @type {(spec: Spec) => void} */
  const show = (spec) => {
    drafts[kind] = spec;
    problem.show(spec);
    const offer = offerFor(catalogue, spec.problem, matrixOf(spec.problem, library.items));
    const solvers = isComparison
      ? runFields(offer, (spec.runs ??= [{}, { method: "gmres", preconditioner: "ilu" }]))
      : el("div", { class: "fields" }, ...solverFields(offer, spec));
    settings.replaceChildren(solvers, commonFields(spec));
  };
  /** @type {(spec: Spec) => void} */
  const load = (spec) => {
    show(spec);
    writeJson();
  };
  const problem = problemForm(
    library.items,
    examples.filter(({ spec }) => Boolean(spec.runs) === isComparison),
    // An example's settings were meant for its own problem.
    (posed, name) => {
      const isExample = examples.some(
        ({ spec }) => JSON.stringify(spec.problem) === JSON.stringify(drafts[kind].problem),
      );
      load({ ...(isExample ? {} : drafts[kind]), name, problem: posed });
    },
    load,
  );
  settings.oninput = settings.onclick = () => setTimeout(writeJson);
  json.oninput = () => {
    try {
      show(parseSpec(json.value));
      jsonFault = "";
    } catch (error) {
      jsonFault = `The JSON cannot be used: ${describe(error)}`;
    }
    update(fault, jsonFault && notice("bad", jsonFault));
  };

  const finished = () => {
    if (jsonFault) throw new Error(jsonFault);
    if (form.querySelector("[aria-busy]")) throw new Error("Wait for the upload to end.");
    if (!drafts[kind].problem) throw new Error("First drop in a matrix, or pick an example.");
    return drafts[kind];
  };
  /** @type {(event: Event) => Promise<void>} */
  const onsubmit = async (event) => {
    event.preventDefault();
    submit.disabled = true;
    for (const blamed of form.querySelectorAll("[aria-invalid]")) blamed.ariaInvalid = null;
    try {
      const { id } = await send("POST", `v1/${kind}`, finished());
      location.hash = `#/${kind}/${id}`;
    } catch (error) {
      update(fault, notice("bad", prose(describe(error))));
      submit.disabled = false;
      submit.focus();
      if (error instanceof Refused && error.pointer) blame(form, error.pointer);
    }
  };
  const form = el(
    "form",
    { class: "stack", onsubmit },
    problem.element,
    card(
      isComparison ? "Runs" : "Solver",
      settings,
      el("details", {}, el("summary", {}, "Edit as JSON"), json),
    ),
    el(
      "div",
      { class: "submit" },
      fault,
      el("div", { class: "actions" }, submit, curlButton(`v1/${kind}`, finished)),
    ),
  );
  load(drafts[kind]);
  return form;
}
