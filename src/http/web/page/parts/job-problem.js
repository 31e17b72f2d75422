// What a job solved: its problem, its matrix, and where b came from.

/** @import { Job, Matrix, ProblemFacts } from "../types.js" */
/** @import { Child } from "../lib/dom.js" */
import { Refused, get } from "../lib/api.js";
import { el } from "../lib/dom.js";
import { notice } from "../lib/feedback.js";
import { count, plain, size, title, words } from "../lib/format.js";
import { card, facts } from "../lib/layout.js";

/**
 * @param {ProblemFacts} problem
 * @returns {string}
 */
function sizeOf({ rows, cols }) {
  return rows === null ? `${count(cols)} unknowns` : size({ rows, cols });
}

/**
 * @param {NonNullable<ProblemFacts["rhs"]>} rhs
 * @returns {string} Where b came from, in a few words.
 */
function origin({ source, part, value }) {
  const phrases = {
    inline: "b in the spec",
    constant: `b all ${plain(value)}`,
    random: "random b",
    upload: "uploaded b",
    part: `b sent as ${part}`,
    job: "b from a job",
    matrix_file: "b in the matrix's file",
    exact: value === undefined ? "b = A·exact" : `b = A·${plain(value)}`,
    model: "b from the model",
  };
  return phrases[source];
}

/**
 * @param {Job} job
 * @returns {string} One line for a list.
 */
export function problemLine({ problem }) {
  if (!problem) return "–";
  return `${sizeOf(problem)}, ${problem.rhs ? origin(problem.rhs) : words(problem.type)}`;
}

/**
 * A green job must not pass for the answer to a b that the user has not given.
 * @param {Job} job
 * @returns {Child}
 */
export function madeUpNotice({ problem }) {
  const rhs = problem?.rhs;
  if (rhs?.source !== "exact" || rhs.value === undefined) return null;
  return notice(
    "info",
    el("strong", {}, "A test right-hand side. "),
    `This job solves for ${origin(rhs)}, so every entry of x should be ${plain(rhs.value)}.`,
  );
}

/**
 * @param {string | null | undefined} id
 * @returns {Promise<Matrix | null>} Null if there is no id, or if the upload is gone.
 */
async function uploadOf(id) {
  try {
    return id ? await get(`v1/matrices/${id}`) : null;
  } catch (error) {
    if (error instanceof Refused && error.status === 404) return null;
    throw error;
  }
}

/**
 * @param {Matrix | null} upload
 * @returns {Child}
 */
function uploadLink(upload) {
  if (!upload) return "no longer in the library";
  return el("a", { href: `#/matrices/${upload.id}` }, title("Matrix", upload));
}

/**
 * @param {Job} job
 * @returns {Promise<Child>}
 */
export async function problemCard({ problem }) {
  if (!problem) return null;
  const { rhs } = problem;
  const [matrix, b] = await Promise.all([
    uploadOf(problem.matrix),
    uploadOf(rhs?.source === "upload" ? rhs.id : null),
  ]);
  /** @type {Record<string, Child>} */
  const holders = {
    upload: uploadLink(b),
    job: el("a", { href: `#/jobs/${rhs?.id}` }, "its solution"),
    matrix_file: matrix?.rhs_variable,
  };
  const holder = rhs && holders[rhs.source];
  return card(
    "Problem",
    facts([
      ["Type", [words(problem.type), problem.field].filter(Boolean).join(", ")],
      ["Size", sizeOf(problem)],
      ["Nonzeros", count(problem.nnz)],
      ["Matrix", problem.matrix && uploadLink(matrix)],
      ["Right-hand side", rhs && el("span", {}, origin(rhs), holder && ": ", holder)],
    ]),
  );
}
