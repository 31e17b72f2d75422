// The server speaks of the fields of a spec. This puts what it says in terms of the page's controls.

/** The label of each control, by the JSON pointer of its field. */
const LABELS = new Map([
  ["/problem/matrix", "Matrix"],
  ["/problem/rhs", "Right-hand side"],
  ["/method", "Method"],
  ["/preconditioner", "Preconditioner"],
  ["/stop/rtol", "Relative tolerance"],
  ["/stop/max_iterations", "Iteration limit"],
  ["/name", "Name"],
]);

/**
 * @typedef {object} Control
 * @property {number} [run] The run of a comparison that it belongs to, from 0.
 * @property {string} label
 * @property {string} [option] The label of the option under it.
 */

/**
 * @param {string} pointer
 * @returns {Control | null} Null if only the JSON has this field.
 */
export function controlAt(pointer) {
  const [, run, inner = pointer] = /^\/runs\/(\d+)(\/.*)$/.exec(pointer) ?? [];
  const [, owner = inner, option] = /^(\/method|\/preconditioner)\/(\w+)/.exec(inner) ?? [];
  const label = LABELS.get(owner.replace(/\/id$/, ""));
  if (!label || option === "matrix" || (run && owner.startsWith("/stop"))) return null;
  return {
    run: run ? Number(run) : undefined,
    label: run && label === "Name" ? "Label" : label,
    option: option === "type" ? undefined : option?.replaceAll("_", " "),
  };
}

/**
 * @param {string} pointer
 * @returns {string} Where the user finds that field.
 */
export function placeOf(pointer) {
  const control = controlAt(pointer);
  if (!control) return `\`${pointer}\` under “Edit as JSON”`;
  const { run, label, option } = control;
  const place = option ? `“${option}” among the options of “${label}”` : `“${label}”`;
  return run === undefined ? place : `${place} of run ${run + 1}`;
}

/**
 * @param {string} text One of the server's sentences.
 * @returns {string} The same, with the labels of the stopping rule's controls for their fields.
 */
export function withLabels(text) {
  return text
    .replace(/`(?:stop\.)?(rtol|max_iterations)`/g, (_, name) => `“${LABELS.get(`/stop/${name}`)}”`)
    .replaceAll(" an “Relative", " a “Relative");
}

/**
 * Marks the control of `pointer` in `form` as the one at fault, and gives it the focus.
 * @param {HTMLElement} form
 * @param {string} pointer
 * @returns {void}
 */
export function blame(form, pointer) {
  /** @type {(scope: Element | null | undefined, text: string) => HTMLElement | null | undefined} */
  const labelled = (scope, text) =>
    [...(scope?.querySelectorAll("label") ?? [])].find((it) => it.textContent === text)?.control;
  const { run, label, option } = controlAt(pointer) ?? {};
  const scope = run === undefined ? form : form.querySelectorAll(".runs > li")[run];
  const main = label && labelled(scope, label);
  const found = (main && option && labelled(main.closest(".choice"), option)) || main;
  const control = found && !found.matches(":disabled") ? found : form.querySelector("textarea");
  if (!control) return;
  control.closest("details")?.setAttribute("open", "");
  control.ariaInvalid = "true";
  control.addEventListener("input", () => (control.ariaInvalid = null), { once: true });
  control.focus();
}
