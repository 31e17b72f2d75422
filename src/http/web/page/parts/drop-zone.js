// Takes files by dragging or by the file chooser, and uploads them to the library.

/** @import { Matrix } from "../types.js" */
/** @import { Answers } from "./reading.js" */
import { Refused, upload } from "../lib/api.js";
import { el } from "../lib/dom.js";
import { action, describe, notice, prose } from "../lib/feedback.js";
import { askHowToRead, askWhichVariables, mayHoldVariables } from "./reading.js";

/**
 * @param {File} file
 * @param {HTMLProgressElement} bar
 * @param {Answers} answers
 * @returns {Promise<[Matrix, Answers]>} What was stored, and how it was read.
 */
async function store(file, bar, answers) {
  /** @type {(path: string, query: Answers) => Promise<any>} */
  const post = (path, query) =>
    // Once all is sent the server is reading it, for a time that is not known.
    upload(`${path}?${new URLSearchParams(query)}`, file, (sent) =>
      sent < 1 ? (bar.value = sent) : bar.removeAttribute("value"),
    );
  let settled = answers;
  try {
    if (!answers.variable && mayHoldVariables(file.name)) {
      const choice = await askWhichVariables(file.name, await post("v1/variables", answers));
      if (!choice) throw new Error("it was skipped");
      settled = { ...answers, ...choice };
    }
    const name = settled.variable ? `${file.name}: ${settled.variable}` : file.name;
    return [await post("v1/matrices", { name, ...settled }), settled];
  } catch (error) {
    const isAmbiguous = error instanceof Refused && error.code === "ambiguous_file";
    const more = isAmbiguous && (await askHowToRead(file.name, error.message, settled));
    if (!more) throw error;
    return store(file, bar, more);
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
    "Matrix Market, Harwell-Boeing, NumPy, SciPy, MATLAB, PETSc, spreadsheets and more, compressed or not";
  const zone = el(
    "label",
    { class: "drop" },
    input,
    el("strong", {}, invitation),
    el("span", { class: "hint" }, hint),
  );
  const status = el("div", { role: "status" });
  const whole = el("div", {}, zone, status);

  /** @type {(files: File[], answers?: Answers) => Promise<void>} */
  const take = async (files, answers = {}) => {
    status.replaceChildren();
    whole.ariaBusy = "true";
    const matrices = [];
    for (const file of files) {
      const bar = el("progress", { value: 0, "aria-label": "Upload" });
      const line = el("p", { class: "upload" }, el("span", { class: "name" }, file.name), bar);
      status.append(line);
      try {
        const [matrix, settled] = await store(file, bar, answers);
        matrices.push(matrix);
        const { warnings } = matrix;
        const again = async () => {
          const other = await askHowToRead(file.name, warnings.join("; "), settled);
          if (other) await take([file], other);
        };
        line.replaceWith(
          ...warnings.map((warning) => notice("warn", `${file.name}: `, prose(warning))),
          ...(warnings.length ? [action("Read it another way", again)] : []),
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
