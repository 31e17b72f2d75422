// Requests to the server. Paths are relative, so the page also works under a proxy's prefix.

/** @import { Job, Page, Refusal } from "../types.js" */
import { placeOf, withLabels } from "./controls.js";

/** The server's refusal, worded for people. */
export class Refused extends Error {
  /**
   * @param {number} status
   * @param {Refusal} refusal
   */
  constructor(status, refusal) {
    super(wording(refusal));
    this.status = status;
    this.code = refusal.code;
    this.pointer = refusal.pointer;
  }
}

/**
 * @param {Refusal} refusal
 * @returns {string}
 */
export function wording({ detail, pointer, line }) {
  const text = withLabels(detail);
  if (line) return `${text} (at line ${line})`;
  const place = pointer && placeOf(pointer);
  return place && !text.includes(place) ? `${text} (see ${place})` : text;
}

const UNREACHABLE = "The server does not answer.";
const signals = new EventTarget();

/**
 * @param {() => unknown} listener Called when a request finds the session over.
 * @returns {void}
 */
export function onSignedOut(listener) {
  signals.addEventListener("signedout", listener);
}

/**
 * @param {string} path
 * @param {number} status
 * @param {string} text
 * @returns {any} The JSON of a successful answer.
 */
function decode(path, status, text) {
  if (status < 400) return text ? JSON.parse(text) : null;
  if (status === 401 && path !== "v1/session") signals.dispatchEvent(new Event("signedout"));
  const isOurs = text.startsWith("{");
  throw new Refused(status, isOurs ? JSON.parse(text) : { detail: `HTTP status ${status}` });
}

/**
 * @param {string} method
 * @param {string} path
 * @param {unknown} [body]
 * @returns {Promise<any>}
 */
export async function send(method, path, body) {
  const headers = body === undefined ? undefined : { "Content-Type": "application/json" };
  const response = await fetch(path, { method, headers, body: JSON.stringify(body) }).catch(() => {
    throw new Error(UNREACHABLE);
  });
  return decode(path, response.status, await response.text());
}

/**
 * @param {string} path
 * @returns {Promise<any>}
 */
export function get(path) {
  return send("GET", path);
}

/**
 * The first `count` items of a list, over as many pages as that takes.
 * @param {string} path
 * @param {number} count
 * @param {Record<string, string>} filter
 * @returns {Promise<Page<any>>}
 */
export async function list(path, count, filter = {}) {
  const query = new URLSearchParams({ ...filter, limit: String(Math.min(count, 1000)) });
  const items = [];
  for (;;) {
    /** @type {Page<unknown>} */
    const page = await get(`${path}?${query}`);
    items.push(...page.items);
    if (!page.next_cursor || items.length >= count) return { ...page, items };
    query.set("cursor", page.next_cursor);
  }
}

/**
 * Posts a file. `fetch` cannot tell how much it has sent.
 * @param {string} path
 * @param {File} file
 * @param {(fraction: number) => void} onProgress
 * @returns {Promise<any>}
 */
export async function upload(path, file, onProgress) {
  const request = new XMLHttpRequest();
  await new Promise((resolve, reject) => {
    request.upload.onprogress = ({ loaded, total }) => onProgress(loaded / (total || 1));
    request.onload = resolve;
    request.onerror = () => reject(new Error(UNREACHABLE));
    request.open("POST", path);
    request.send(file);
  });
  return decode(path, request.status, request.responseText);
}

/**
 * @param {Job} job
 * @returns {boolean}
 */
export function isUnfinished(job) {
  return job.state === "queued" || job.state === "running";
}
