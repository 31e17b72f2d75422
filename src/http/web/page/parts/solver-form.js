// Picks methods and preconditioners, with a field for each option that the server lists.

/** @import { Choice, Run, Schema, Spec } from "../types.js" */
/** @import { Menu, Offer } from "./fit.js" */
import { el } from "../lib/dom.js";
import { action } from "../lib/feedback.js";
import { plain, settings, words } from "../lib/format.js";
import { field, option } from "../lib/layout.js";

/**
 * What a field's text stands for. The server judges it, and says what is wrong.
 * @param {string} text
 * @returns {unknown}
 */
function parse(text) {
  if (!text.trim()) return undefined;
  if (Number.isFinite(Number(text))) return Number(text);
  try {
    return JSON.parse(text);
  } catch {
    return text.trim();
  }
}

/**
 * A field that writes to `target[key]`. Left empty, it leaves the default.
 * @param {string} label
 * @param {Record<string, unknown>} target
 * @param {string} key
 * @param {unknown} fallback
 * @param {Schema} schema
 * @returns {HTMLElement}
 */
function setting(label, target, key, fallback, schema = {}) {
  const placeholder = fallback === undefined ? "auto" : plain(fallback);
  // An option without a fixed default is one of null and its values.
  const values = schema.enum ?? schema.oneOf?.find((each) => each.enum)?.enum;
  const control =
    values && (schema.oneOf ?? []).every((each) => each.enum || each.type === "null")
      ? el(
          "select",
          {},
          option("", `(${placeholder})`),
          ...values.map((value) => option(plain(value))),
        )
      : el("input", { placeholder, spellcheck: "false", autocomplete: "off" });
  const value = target[key] ?? "";
  const isTiny = typeof value === "number" && value > 0 && value < 1e-3;
  control.value = isTiny
    ? value.toExponential()
    : typeof value === "string"
      ? value
      : JSON.stringify(value);
  control.title = schema.description ?? "";
  control.oninput = () => (target[key] = parse(control.value));
  return field(label, control);
}

/**
 * @param {string} label
 * @param {Menu} menu
 * @param {Run} run
 * @param {"method" | "preconditioner"} key
 * @returns {HTMLElement}
 */
function choicePicker(label, { entries, groups }, run, key) {
  const given = run[key] ?? "auto";
  const first = typeof given === "string" ? { type: given } : given;
  // What the spec names stays in the list, so that the form never shows other than it sends.
  const fits = first.type === "auto" || groups.some(([, names]) => names.includes(first.type));
  /** @type {Menu["groups"]} */
  const all = [...groups, ["Does not fit this problem", fits ? [] : [first.type]]];
  const list = el(
    "select",
    {},
    option("auto"),
    ...all.map(
      ([group, names]) =>
        names.length > 0 && el("optgroup", { label: group }, ...names.map((name) => option(name))),
    ),
  );
  const [hint, options] = [el("p", { class: "hint" }), el("div", { class: "fields options" })];
  const summary = el("summary", { class: "name" });
  const more = el("details", { class: "more" }, summary, options);
  /** @type {(choice: Choice) => void} */
  const show = (choice) => {
    const entry = entries.find(({ name }) => name === choice.type);
    run[key] = choice.type === "auto" ? undefined : choice;
    list.value = choice.type;
    hint.textContent = entry?.summary ?? "";
    // A matrix does not fit in a field. It can be given in the JSON.
    const schemas = Object.entries(entry?.options ?? {}).filter(([name]) => name !== "matrix");
    more.hidden = schemas.length === 0;
    more.oninput = () => (summary.textContent = settings(choice) || "Options");
    summary.textContent = settings(choice) || "Options";
    options.replaceChildren(
      ...schemas.map(([name, schema]) =>
        setting(words(name), choice, name, entry?.defaults[name], schema),
      ),
    );
  };
  list.oninput = () => show({ type: list.value });
  show(first);
  return el("div", { class: "choice" }, field(label, list), hint, more);
}

/**
 * The method and the preconditioner of a job, or of one run.
 * @param {Offer} offer
 * @param {Run} run
 * @returns {HTMLElement[]}
 */
export function solverFields(offer, run) {
  return [
    choicePicker("Method", offer.method, run, "method"),
    choicePicker("Preconditioner", offer.preconditioner, run, "preconditioner"),
  ];
}

/**
 * @param {string} label
 * @param {Run} run
 * @returns {HTMLElement}
 */
function nameField(label, run) {
  const input = el("input", {
    value: run.name,
    maxlength: 200,
    placeholder: "optional",
    autocomplete: "off",
  });
  input.oninput = () => (run.name = input.value || undefined);
  return field(label, input);
}

/**
 * @param {Spec} spec
 * @returns {HTMLElement}
 */
export function commonFields(spec) {
  const stop = (spec.stop ??= {});
  return el(
    "div",
    { class: "fields" },
    setting("Relative tolerance", stop, "rtol", "1e-8"),
    setting("Iteration limit", stop, "max_iterations", 10000),
    nameField("Name", spec),
  );
}

/**
 * The runs of a comparison.
 * @param {Offer} offer
 * @param {Run[]} runs
 * @returns {HTMLElement}
 */
export function runFields(offer, runs) {
  const list = el("ol", { class: "runs" });
  /** @type {(run: Run) => HTMLElement} */
  const row = (run) => {
    const remove = () => {
      runs.splice(runs.indexOf(run), 1);
      item.remove();
      add.focus();
    };
    const item = el(
      "li",
      {},
      ...solverFields(offer, run),
      nameField("Label", run),
      action("Remove", remove, "quiet"),
    );
    return item;
  };
  const add = action("Add a run", () => {
    const run = {};
    runs.push(run);
    list.appendChild(row(run)).querySelector("select")?.focus();
  });
  list.append(...runs.map(row));
  return el("div", {}, list, add);
}
