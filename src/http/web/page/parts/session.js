// Signing in and out. The token is traded for an HttpOnly cookie, and the page never stores it.

/** @import { Session } from "../types.js" */
import { get, send } from "../lib/api.js";
import { byId, el, update } from "../lib/dom.js";
import { action, describe, notice } from "../lib/feedback.js";
import { field } from "../lib/layout.js";

/** @type {Session} */
let session = { user: null, auth_required: false };
/** @type {() => Promise<void>} */
let restart;

/** @returns {boolean} */
export function needsToken() {
  return session.auth_required;
}

/** @returns {boolean} */
export function isLockedOut() {
  return session.auth_required && !session.user;
}

/**
 * @param {() => Promise<void>} onChange Called after signing in.
 * @returns {Promise<void>}
 */
export async function refreshSession(onChange) {
  restart = onChange;
  session = await get("v1/session");
  const signOut = async () => {
    await send("DELETE", "v1/session");
    // A fresh page, so that the next user finds no draft of this one's.
    location.reload();
  };
  const user = session.auth_required && session.user;
  update(byId("account"), user, user && action("Sign out", signOut, "quiet"));
}

/** @returns {Promise<HTMLElement>} */
export async function signInView() {
  const token = el("input", {
    type: "password",
    required: true,
    autofocus: true,
    autocomplete: "off",
  });
  const fault = el("div", { role: "alert" });
  /** @type {(event: Event) => Promise<void>} */
  const onsubmit = async (event) => {
    event.preventDefault();
    try {
      await send("POST", "v1/session", { token: token.value.trim() });
      await restart();
    } catch (error) {
      update(fault, notice("bad", describe(error)));
    }
  };
  return el(
    "form",
    { class: "card sign-in", onsubmit },
    el("h1", {}, "Sign in"),
    el(
      "p",
      { class: "hint" },
      "Whoever runs this server can make you a token with ",
      el("code", {}, "krylovd token create"),
      ".",
    ),
    field("Token", token),
    fault,
    el("button", { class: "primary" }, "Sign in"),
  );
}
