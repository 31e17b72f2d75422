// "Copy as curl": the command that posts a spec again.

import { el } from "../lib/dom.js";
import { action, dialog } from "../lib/feedback.js";
import { needsToken } from "./session.js";

/**
 * One word of a POSIX shell, whatever it holds.
 * @param {string} text
 * @returns {string}
 */
function quote(text) {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

/**
 * A part's name comes from whoever posted the job, and must not steer curl to another file.
 * @param {string} part
 * @returns {string}
 */
function formFile(part) {
  const name = part.replace(/[^\w.-]/g, "_");
  return `-F ${quote(`${name}=@${name}`)}`;
}

/**
 * @param {string} path
 * @param {() => unknown} spec
 * @param {string[]} parts The files that go with it, each taken to have the name of its part.
 * @returns {HTMLElement}
 */
export function curlButton(path, spec, parts = []) {
  return action("Copy as curl", async () => {
    const json = JSON.stringify(await spec());
    const body = parts.length
      ? [`--form-string ${quote(`spec=${json}`)}`, ...parts.map(formFile)]
      : ["-H 'Content-Type: application/json'", `-d ${quote(json)}`];
    const command = [
      `curl ${quote(new URL(`${path}?wait=60`, location.href).href)}`,
      ...(needsToken() ? ['-H "Authorization: Bearer $TOKEN"'] : []),
      ...body,
    ].join(" \\\n  ");
    const text = el("textarea", { readonly: true, rows: 9, "aria-label": "Command" }, command);
    const status = el("p", { class: "hint", role: "status" }, "Press Ctrl+C or ⌘C to copy it.");
    const closed = dialog("The request as a command", [text, status], [el("button", {}, "Close")]);
    text.select();
    // Browsers offer the clipboard only to HTTPS and localhost, and may refuse even then.
    navigator.clipboard?.writeText(command).then(
      () => (status.textContent = "Copied to the clipboard."),
      () => text.focus(),
    );
    await closed;
  });
}
