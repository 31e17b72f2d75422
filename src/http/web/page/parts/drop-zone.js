// Takes files by dragging or by the file chooser, and uploads them to the library.

/** @import { Matrix } from "../types.js" */
import { Refused, upload } from "../lib/api.js";
import { el } from "../lib/dom.js";
import { describe, dialog, notice, prose } from "../lib/feedback.js";
import { field, option } from "../lib/layout.js";

/**
 * Asks how to read a file that can be read in more than one way.
 * @param {string} name
 * @param {string} doubt What the server could not settle.
 * @returns {Promise<[string, string][] | null>} The answers as query parameters, or null to give up.
 */
async function askHowToRead(name, doubt) {
  /** @type {(...values: string[]) => HTMLSelectElement} */
  const oneOf = (...values) =>
    el("select", {}, option("", "detect"), ...values.map((value) => option(value)));
  const controls = Object.entries({
    variable: el("input", { placeholder: "detect" }),
    layout: oneOf("dense", "triplets"),
    index_base: oneOf("0", "1"),
    decimal: oneOf("point", "comma"),
  });
  const fields = el(
    "div",
    { class: "fields" },
    ...controls.map(([key, control]) => field(key, control)),
  );
  const buttons = [
    el("button", { value: "yes", class: "primary" }, "Read"),
    el("button", {}, "Skip"),
  ];
  if (
    (await dialog(`How should ${name} be read?`, [el("p", {}, prose(doubt)), fields], buttons)) !==
    "yes"
  )
    return null;
  return controls.flatMap(([key, { value }]) => (value ? [[key, value]] : []));
}

/**
 * @param {File} file
 * @param {HTMLProgressElement} bar
 * @param {[string, string][]} answers
 * @returns {Promise<Matrix>}
 */
async function store(file, bar, answers = []) {
  const path = `v1/matrices?${new URLSearchParams([["name", file.name], ...answers])}`;
  try {
    // Once all is sent the server is reading it, for a time that is not known.
    return await upload(path, file, (sent) =>
      sent < 1 ? (bar.value = sent) : bar.removeAttribute("value"),
    );
  } catch (error) {
    const isAmbiguous = error instanceof Refused && error.code === "ambiguous_file";
    const more = isAmbiguous && (await askHowToRead(file.name, error.message));
    if (!more) throw error;
    return store(file, bar, [...new Map([...answers, ...more])]);
  }
}

/**
 * @param {string} invitation
 * @param {(matrices: Matrix[]) => unknown} onUploaded Gets those that could be read.
 * @returns {HTMLElement}
 */
export function dropZone(invitation, onUploaded) {
  const input = el("input", { type: "file", multiple: true });
  const hint =
    "Matrix Market, Harwell-Boeing, NumPy, SciPy, MATLAB, PETSc or CSV, compressed or not";
  const zone = el(
    "label",
    { class: "drop" },
    input,
    el("strong", {}, invitation),
    el("span", { class: "hint" }, hint),
  );
  const status = el("div", { role: "status" });
  const whole = el("div", {}, zone, status);

  /** @type {(files: File[]) => Promise<void>} */
  const take = async (files) => {
    status.replaceChildren();
    whole.ariaBusy = "true";
    const matrices = [];
    for (const file of files) {
      const bar = el("progress", { value: 0, "aria-label": "Upload" });
      const line = el("p", { class: "upload" }, el("span", { class: "name" }, file.name), bar);
      status.append(line);
      try {
        const matrix = await store(file, bar);
        matrices.push(matrix);
        line.replaceWith(
          ...matrix.warnings.map((warning) => notice("warn", `${file.name}: `, prose(warning))),
        );
      } catch (error) {
        line.replaceWith(notice("bad", `${file.name}: `, prose(describe(error))));
      }
    }
    input.value = "";
    whole.ariaBusy = null;
    onUploaded(matrices);
  };
  input.onchange = () => take([...(input.files ?? [])]);
  zone.ondragenter = () => zone.classList.add("over");
  zone.ondragleave = () => zone.classList.remove("over");
  zone.ondrop = (event) => {
    zone.classList.remove("over");
    return take([...(event.dataTransfer?.files ?? [])]);
  };
  return whole;
}
