// Requests to the server that served this page.

import { byId, field } from "./dom.js";

/**
 * @typedef {object} Reply
 * @property {any} data
 * @property {{message: string, extensions?: {code?: string}}[]} [errors]
 * @property {{dateline?: string, cost?: string, server_latency?: Record<string, number>}} [extensions]
 * @property {string} text The whole of it, as it was sent.
 */

/**
 * Which state a read sees, and what cancels it.
 * @typedef {object} Scope
 * @property {string | null} dateline `null` is the present.
 * @property {AbortSignal} [signal]
 */

/** An error reply. Its name is the server's code. */
export class Refusal extends Error {
  /** @param {NonNullable<Reply["errors"]>[number]} error */
  constructor(error) {
    super(error.message);
    this.name = error.extensions?.code ?? "Error";
  }
}

/** @type {Promise<boolean> | null} */
let login = null;

/**
 * @param {string} path
 * @param {string} contentType
 * @param {string} body
 * @param {AbortSignal} [signal]
 * @returns {Promise<Reply>}
 */
export async function post(path, contentType, body, signal) {
  for (;;) {
    const token = sessionStorage.getItem("token");
    const headers = { "Content-Type": contentType, ...(token && { Authorization: `Bearer ${token}` }) };
    const response = await fetch(path, { method: "POST", headers, body, signal }).catch(() => {
      throw new Refusal({ message: "The server does not answer. Is it still running?" });
    });
    const text = await response.text();
    if (response.status === 401) {
      login ??= askForToken(token !== null).finally(() => (login = null));
      if (await login) continue;
    }
    signal?.throwIfAborted();
    return { ...JSON.parse(text, keepLongIntegers), text };
  }
}

/**
 * A number that JavaScript would round stays the text that it was.
 * @param {string} _key
 * @param {unknown} value
 * @param {{source?: string}} [context]
 */
function keepLongIntegers(_key, value, context) {
  return Number.isInteger(value) && !Number.isSafeInteger(value) ? (context?.source ?? value) : value;
}

/**
 * @param {boolean} wasRefused
 * @returns {Promise<boolean>} Whether one was given.
 */
function askForToken(wasRefused) {
  const dialog = /** @type {HTMLDialogElement} */ (byId("login"));
  byId("login-reason").textContent = wasRefused
    ? "The server does not know that token."
    : "It is kept until this tab is closed.";
  field("token").value = dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      if (dialog.returnValue) sessionStorage.setItem("token", field("token").value.trim());
      resolve(dialog.returnValue !== "");
    };
  });
}

/**
 * Sends a request of the text protocol.
 * @param {string} request
 * @param {AbortSignal} [signal]
 */
export function ask(request, signal) {
  return post("graphd", "text/plain", request, signal);
}

/**
 * The answer to one of the questions that the server takes only from the console.
 * @param {"predicates" | "roles" | "stops"} question
 * @param {unknown} argument
 * @param {AbortSignal} [signal]
 * @returns {Promise<any>}
 */
export async function inquire(question, argument, signal) {
  const reply = await post(`console/${question}`, "application/json", JSON.stringify(argument), signal);
  return succeeded(reply).data;
}

/**
 * Throws if `reply` is an error.
 * @param {Reply} reply
 */
export function succeeded(reply) {
  if (reply.errors) throw new Refusal(reply.errors[0]);
  return reply;
}

/** @param {Scope} scope */
export function asOf({ dateline }) {
  return dateline ? ` asof="${dateline}"` : "";
}

/**
 * The data of a read, which may match nothing.
 * @param {string} clauses
 * @param {Scope} scope
 * @returns {Promise<any>}
 */
export async function read(clauses, scope) {
  return succeeded(await ask(`read${asOf(scope)} (optional ${clauses})`, scope.signal)).data;
}

/**
 * `text` as a string of either language.
 * @param {string} text
 */
export function quote(text) {
  return `"${text.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"`;
}
