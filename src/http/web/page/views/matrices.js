// The matrix library, and one matrix with its sparsity picture.

/** @import { Matrix, Page, View } from "../types.js" */
import { get, list, send } from "../lib/api.js";
import { el, update } from "../lib/dom.js";
import { action, confirmDeletion, notice, prose } from "../lib/feedback.js";
import { count, plain, size, title, when } from "../lib/format.js";
import { card, downloads, empty, facts, heading, picture, table } from "../lib/layout.js";
import { dropZone } from "../parts/drop-zone.js";
import { edit } from "../parts/editor.js";
import { problemFor } from "../parts/problem-form.js";

const PAGE = 100;

/** @type {View} */
export async function matricesView() {
  const library = el("div", { class: "stack" });
  /** @type {(shown: number) => Promise<void>} */
  const refresh = async (shown) => {
    /** @type {Page<Matrix>} */
    const { items, next_cursor } = await list("v1/matrices", shown);
    const rows = table(
      [
        [
          "Name",
          (matrix) =>
            el("a", { class: "name", href: `#/matrices/${matrix.id}` }, title("Matrix", matrix)),
        ],
        ["Size", size, "number"],
        ["Nonzeros", (matrix) => count(matrix.nnz), "number"],
        ["Field", (matrix) => matrix.field, "optional"],
        ["Symmetry", (matrix) => matrix.symmetry, "optional"],
        ["Uploaded", (matrix) => when(matrix.created_at), "number optional"],
      ],
      items,
      (matrix) => matrix.id,
    );
    const more = next_cursor && action("Show more", () => refresh(shown + PAGE));
    update(
      library,
      items.length ? rows : empty("What you upload is kept here, for any number of jobs."),
      more,
    );
  };
  await refresh(PAGE);
  const zone = dropZone("Drop matrices or vectors here, or choose files", () => refresh(PAGE));
  return el("div", { class: "stack" }, heading("Matrices", null), zone, card("Library", library));
}

/**
 * @param {Matrix} matrix
 * @returns {HTMLElement}
 */
function analysis(matrix) {
  const signs = /** @type {const} */ (["positive", "negative", "zero"])
    .filter((sign) => matrix[`${sign}_diagonals`] > 0)
    .map((sign) => `${count(matrix[`${sign}_diagonals`])} ${sign}`);
  const isSquare = matrix.rows === matrix.cols;
  return facts([
    ["Size", size(matrix)],
    ["Nonzeros", count(matrix.nnz)],
    ["Field", matrix.field],
    ["Symmetry", isSquare && matrix.symmetry],
    ["Frobenius norm", plain(matrix.frobenius_norm)],
    ["Diagonal", isSquare && signs.join(", ")],
    ["Dominant rows", isSquare && count(matrix.dominant_rows)],
    ["Bandwidth", isSquare && count(matrix.bandwidth)],
    ["Grid", matrix.grid?.join(" × ")],
    ["Block size", matrix.block_size > 1 && count(matrix.block_size)],
    ["Empty rows", matrix.empty_rows > 0 && count(matrix.empty_rows)],
    ["Right-hand side", matrix.has_rhs && `${matrix.rhs_variable ?? "one"} in the file`],
    ["Owner", matrix.owner],
    ["Id", el("code", {}, matrix.id)],
  ]);
}

/** @type {View} */
export async function matrixView(_, id) {
  const path = `v1/matrices/${id}`;
  /** @type {Matrix} */
  const matrix = await get(path);
  const name = title("Matrix", matrix);
  const erase = async () => {
    if (
      !(await confirmDeletion(name, "Finished jobs keep their results, but cannot be run again."))
    )
      return;
    await send("DELETE", path);
    location.hash = "#/matrices";
  };
  const isVector = matrix.cols === 1;
  const header = heading(
    name,
    null,
    !isVector &&
      action("Solve", () => edit("jobs", { name, problem: problemFor(matrix) }), "primary"),
    !isVector &&
      action("Compare", () => edit("comparisons", { name, problem: problemFor(matrix) })),
    action("Delete", erase, "danger"),
  );
  const formats = [isVector ? "npy" : "npz", "mat", "mtx"];
  const side = el(
    "div",
    { class: "stack" },
    card("Analysis", analysis(matrix)),
    card(
      "Download",
      downloads(
        "Matrix",
        formats.map((format) => [format, `${path}/data?format=${format}`]),
      ),
    ),
  );
  const spy = picture(`${path}/spy.svg`, "Where the nonzeros lie");
  const warnings = matrix.warnings.map((warning) => notice("warn", prose(warning)));
  return el(
    "div",
    { class: "stack" },
    header,
    ...warnings,
    el("div", { class: "split" }, card("Sparsity", spy), side),
  );
}
