// Runs a query of either language, and finds the rows, the nodes and the plan of its answer.

import { ask, asOf, post, quote, read, succeeded } from "./api.js";
import { guidOf, isGuid } from "./model.js";
import { explained, resultOf, significant, withModifiers, withUids } from "./syntax.js";

/** @import { Reply, Scope } from "./api.js" */
/** @import { Language } from "./syntax.js" */

/** @typedef {{language: Language, text: string}} Query */
/** @typedef {{caption: string, columns: string[], rows: any[][]}} Table */

const DEFAULT_COLUMNS =
  "guid type name datatype value scope live archival timestamp right left contents".split(" ");
/** Longer strings are not looked up as IRIs, and more of them are not either. */
const IRI_LENGTH_MAX = 500;
const IRIS_MAX = 300;

/**
 * Whether `query` only reads, and so may be run again and in the past.
 * @param {Query} query
 */
export function isRead({ language, text }) {
  const words = significant(language, text.slice(0, 10_000)).map((token) => token.text.toLowerCase());
  if (language === "graphd") return words[0] === "read";
  return words[0] !== "upsert" && !(["set", "delete"].includes(words[1]) && words[2] === "{");
}

/**
 * @param {Query} query
 * @param {Scope} scope
 */
export async function send(query, scope) {
  const { language, text } = query;
  if (language === "dql") {
    return isRead(query) ? askDql(text, scope) : post("mutate?commitNow=true", "application/rdf", text);
  }
  const reply = await ask(withModifiers(text, asOf(scope)), scope.signal);
  // Without the modifier, an error's column is that of the editor.
  const isMalformed = ["LEXICAL", "SYNTAX"].includes(reply.errors?.[0].extensions?.code ?? "");
  return isMalformed && scope.dateline ? ask(text, scope.signal) : reply;
}

/**
 * @param {string} text
 * @param {Scope} scope
 */
function askDql(text, { dateline, signal }) {
  return post(dateline ? `query?asof=${dateline}` : "query", "application/dql", text, signal);
}

/**
 * Whether `reply` says that nothing matches, which to a person is no error.
 * @param {Query} query
 * @param {Reply} reply
 */
export function isEmpty(query, reply) {
  return isRead(query) && reply.errors?.[0].extensions?.code === "EMPTY";
}

/**
 * @param {Query} query
 * @param {any} data
 * @returns {Table[]}
 */
export function tables(query, data) {
  if (data === null) return [];
  if (query.language === "graphd") return [textTable(query, data)];
  /** @type {[string, any][]} */
  const blocks = isRead(query) ? Object.entries(data) : [["", [data]]];
  return blocks.map(([name, list]) => {
    /** @type {Record<string, any>[]} */
    const objects = [list].flat().flatMap((object) => object["@groupby"] ?? [object]);
    const columns = [...new Set(objects.flatMap(Object.keys))];
    /** @param {Record<string, any>} object */
    const row = (object) => columns.map((key) => (Object.hasOwn(object, key) ? object[key] : null));
    return { caption: blocks.length > 1 ? name : "", columns, rows: objects.map(row) };
  });
}

/**
 * @param {Query} query
 * @param {any} data
 * @returns {Table}
 */
function textTable(query, data) {
  const pattern = resultOf(query.text)?.pattern;
  if (!pattern && isRead(query)) {
    // A link has an arrow in front, and a node has no right and left.
    const rows = data.map((/** @type {any[]} */ row) =>
      isGuid(row[0]) ? row.toSpliced(9, 0, null, null) : row.slice(1),
    );
    return { caption: "", columns: DEFAULT_COLUMNS, rows };
  }
  if (!Array.isArray(pattern) || !Array.isArray(data)) {
    return { caption: "", columns: [String(pattern ?? "reply")], rows: [[data]] };
  }
  const inner = pattern.findIndex(Array.isArray);
  if (inner < 0 || pattern.includes("contents"))
    return { caption: "", columns: pattern.map(String), rows: [data] };
  const others = pattern.toSpliced(inner, 1);
  const rowCount = data.length - others.length;
  const values = data.toSpliced(inner, rowCount);
  return {
    caption: others.map((name, index) => `${name}: ${JSON.stringify(values[index])}`).join(", "),
    columns: [...pattern[inner]].map(String),
    rows: data.slice(inner, inner + rowCount),
  };
}

/**
 * The GUID of a value that stands for a primitive.
 * @param {any} value
 * @param {string} key The name of its column or field.
 */
export function guidIn(value, key) {
  if (/(^|\.)uid$|^_uid_$/.test(key) && /^0x[0-9a-f]{1,8}$/.test(value)) return guidOf(Number(value));
  return isGuid(value) ? value : null;
}

/**
 * Every scalar in `value`, with the name of its field.
 * @param {any} value
 * @returns {Generator<[any, string]>}
 */
export function* scalars(value, key = "") {
  if (value === null || typeof value !== "object") yield [value, key];
  else
    for (const [name, item] of Object.entries(value)) yield* scalars(item, Array.isArray(value) ? key : name);
}

/**
 * The primitives that an answer is about, though it may not name them.
 * @param {Query} query
 * @param {Reply} reply
 * @param {Scope} scope
 * @returns {Promise<string[]>}
 */
export async function subjects(query, reply, scope) {
  let { data } = reply;
  if (query.language === "dql") {
    if (!isRead(query)) return Object.values(data.uids ?? {}).map((uid) => guidOf(Number(uid)));
    data = (await askDql(withUids(query.text), scope)).data ?? data;
  }
  const found = [...scalars(data)];
  const guids = found.flatMap(([value, key]) => guidIn(value, key) ?? []);
  const texts = found
    .map(([value]) => value)
    .filter((value) => typeof value === "string" && value.length <= IRI_LENGTH_MAX);
  if (guids.length > 0 || texts.length === 0) return [...new Set(guids)];
  const iris = [...new Set(texts)].slice(0, IRIS_MAX).map(quote).join(" ");
  return (await read(`valuetype=url value=(${iris}) comparator="octet" result=((guid))`, scope)).flat();
}

/**
 * Runs a read of the text protocol again, for its plan and its cost.
 * @param {Query} query
 * @param {Reply} reply
 * @param {Scope} scope
 * @returns {Promise<{plan: any[], cost: string}>}
 */
export async function explain(query, reply, scope) {
  const request = withModifiers(explained(query.text, isEmpty(query, reply)), `${asOf(scope)} cost=""`);
  const { data, extensions } = succeeded(await ask(request, scope.signal));
  return { plan: data[0], cost: extensions?.cost ?? "" };
}
