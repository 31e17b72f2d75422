// Picks the problem: files, a matrix from the library, or an example.

/** @import { Example, Matrix, Problem, Spec } from "../types.js" */
import { el } from "../lib/dom.js";
import { count, size, title, words } from "../lib/format.js";
import { card, field, option } from "../lib/layout.js";
import { dropZone } from "./drop-zone.js";

/** Right-hand sides that need no file, as the fields of a problem. */
const MADE_UP = new Map([
  ["A·1, so that x is all ones", { exact: 1 }],
  ["All ones", { rhs: 1 }],
  ["Random", { rhs: { random: 1 } }],
]);

/**
 * @param {Matrix} matrix
 * @returns {string}
 */
function caption(matrix) {
  return `${title("Matrix", matrix)} (${size(matrix)})`;
}

/**
 * The right-hand sides on offer for `matrix`, by caption. The first is the default.
 * @param {Matrix} matrix
 * @param {Matrix[]} library
 * @returns {[caption: string, fields: Problem][]}
 */
function rightHandSides(matrix, library) {
  const madeUp = [...MADE_UP].filter(
    ([, fields]) => matrix.rows === matrix.cols || "rhs" in fields,
  );
  const fitting = library.filter(({ rows, cols }) => rows === matrix.rows && cols < matrix.cols);
  /** @type {[string, Problem][]} */
  const own = matrix.has_rhs
    ? [[`${matrix.rhs_variable ?? "The one"} in the matrix's file`, {}]]
    : [];
  return [
    ...own,
    ...madeUp,
    ...fitting.map((b) => /** @type {[string, Problem]} */ ([caption(b), { rhs: { id: b.id } }])),
  ];
}

/**
 * A rectangular matrix gives a least-squares problem.
 * @param {Matrix} matrix
 * @param {Problem} [rhs]
 * @returns {Problem}
 */
export function problemFor(matrix, rhs = rightHandSides(matrix, [])[0]?.[1]) {
  return {
    type: matrix.rows === matrix.cols ? "linear" : "least_squares",
    matrix: { id: matrix.id },
    ...rhs,
  };
}

/**
 * @param {Problem | undefined} problem
 * @param {Matrix[]} library
 * @returns {Matrix | undefined} Its matrix, if that is in the library.
 */
export function matrixOf(problem, library) {
  return library.find(({ id }) => JSON.stringify({ id }) === JSON.stringify(problem?.matrix));
}

/**
 * @param {Problem} problem
 * @returns {string} One line on a problem that the lists cannot show.
 */
function summary({ type = "linear", ...fields }) {
  const short = Object.entries(fields).map(([name, value]) => {
    const text = JSON.stringify(value);
    return `${name} ${text.length > 60 ? `${text.slice(0, 59)}…` : text}`;
  });
  return [words(type), ...short].join(" · ");
}

/**
 * @param {Matrix[]} library
 * @param {Example[]} examples
 * @param {(problem: Problem, name: string) => void} onProblem
 * @param {(spec: Spec) => void} onExample
 * @returns {{ element: HTMLElement, show: (spec: Spec) => void }}
 */
export function problemForm(library, examples, onProblem, onExample) {
  const [matrixList, rhsList, exampleList] = [el("select"), el("select"), el("select")];
  const description = el("p", { class: "summary" });
  const chosen = () => library.find(({ id }) => id === matrixList.value);
  /** @type {(matrix: Matrix | undefined, rhs?: Problem) => void} */
  const pose = (matrix, rhs) =>
    matrix && onProblem(problemFor(matrix, rhs), title("Matrix", matrix));

  exampleList.append(
    option("", "Pick an example…"),
    ...examples.map(({ file, spec }) => option(file, spec.name ?? file)),
  );
  exampleList.onchange = () => {
    const example = examples.find(({ file }) => file === exampleList.value);
    if (example) onExample(structuredClone(example.spec));
  };
  matrixList.onchange = () => pose(chosen());
  rhsList.onchange = () => pose(chosen(), JSON.parse(rhsList.value));
  const zone = dropZone(
    "Drop a matrix and its right-hand side here, or choose files",
    (uploaded) => {
      library.unshift(...uploaded.filter(({ id }) => !library.some((known) => known.id === id)));
      // The widest is the matrix, unless it is a right-hand side for the one already chosen.
      const [widest, next] = uploaded.toSorted((a, b) => b.cols - a.cols);
      const current = chosen();
      const isRhs = !next && current && widest?.rows === current.rows && widest.cols < current.cols;
      const [matrix, rhs] = isRhs ? [current, widest] : [widest, next];
      pose(matrix, rhs && { rhs: { id: rhs.id } });
    },
  );

  /** @type {(spec: Spec) => void} */
  const show = ({ name, problem }) => {
    const text = JSON.stringify;
    const matrix = matrixOf(problem, library);
    const offered = library.filter((each) => each.cols > 1 || each === matrix);
    matrixList.replaceChildren(
      option("", "From the library…"),
      ...offered.map((each) => option(each.id, caption(each))),
    );
    matrixList.value = matrix?.id ?? "";
    const sides = matrix ? rightHandSides(matrix, library) : [];
    rhsList.replaceChildren(...sides.map(([label, fields]) => option(text(fields), label)));
    rhsList.value = text({ rhs: problem?.rhs, exact: problem?.exact });
    rhsList.disabled = !matrix;
    exampleList.value =
      examples.find(({ spec }) => spec.name === name && text(spec.problem) === text(problem))
        ?.file ?? "";
    description.textContent =
      matrix && rhsList.value
        ? `${matrix.field}, ${matrix.symmetry}, ${count(matrix.nnz)} nonzeros${problem?.type === "least_squares" ? ", least squares" : ""}`
        : problem
          ? summary(problem)
          : "";
  };
  const lists = el(
    "div",
    { class: "fields" },
    field("Matrix", matrixList),
    field("Right-hand side", rhsList),
  );
  return {
    element: card("Problem", zone, lists, field("Or an example", exampleList), description),
    show,
  };
}
