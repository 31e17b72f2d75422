// Which methods and preconditioners fit a problem, in groups.

/** @import { Catalogue, Entry, Matrix, Problem } from "../types.js" */

/** @typedef {{ entries: Entry[], groups: [label: string, names: string[]][] }} Menu */
/** @typedef {{ method: Menu, preconditioner: Menu }} Offer */

/** The kind of problem that each model is. */
const MODELS = new Map([
  ["elliptic", "linear"],
  ["layer", "linear"],
  ["stokes", "saddle_point"],
]);

/**
 * By the `matrices` of a method: its group, and the test of a matrix from the library.
 * @type {Map<string | null, [label: string, fits?: (matrix: Matrix) => boolean]>}
 */
const GROUPS = new Map([
  ["saddle_point", ["For saddle-point systems"]],
  ["definite", ["For symmetric definite matrices", mayBeDefinite]],
  ["self_adjoint", ["For symmetric or Hermitian matrices", (matrix) => matrix.self_adjoint]],
  [
    "complex_symmetric",
    [
      "For complex symmetric matrices",
      (matrix) => matrix.field === "complex" && matrix.symmetry === "symmetric",
    ],
  ],
  ["square", ["For any square matrix"]],
  ["rectangular", ["For any matrix"]],
  [null, ["For nonlinear systems"]],
]);

/**
 * @param {Matrix} matrix
 * @returns {boolean}
 */
function mayBeDefinite(matrix) {
  const { self_adjoint, positive_diagonals, negative_diagonals } = matrix;
  const hasOneSign = positive_diagonals === 0 || negative_diagonals === 0;
  return self_adjoint && hasOneSign && matrix.zero_diagonals <= matrix.empty_rows;
}

/**
 * Until there is a problem, everything is on offer.
 * @param {Catalogue} catalogue
 * @param {Problem | undefined} problem
 * @param {Matrix | undefined} matrix The problem's, if it is in the library.
 * @returns {Offer}
 */
export function offerFor({ methods, preconditioners }, problem, matrix) {
  const type = problem?.type ?? "linear";
  const kind = MODELS.get(type) ?? type;
  /** @type {(entries: Entry[]) => string[]} */
  const names = (entries) =>
    entries
      .filter(({ name, problems }) => name !== "auto" && (!problem || problems.includes(kind)))
      .map(({ name }) => name)
      .sort();
  /** @type {Menu["groups"]} */
  const groups = [...GROUPS]
    .filter(([, [, fits]]) => !matrix || !fits || fits(matrix))
    .map(([key, [label]]) => [label, names(methods.filter(({ matrices }) => matrices === key))]);
  return {
    method: { entries: methods, groups },
    preconditioner: {
      entries: preconditioners,
      groups: [["Preconditioners", names(preconditioners)]],
    },
  };
}
