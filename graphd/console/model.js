// What the console knows of a database: its size, its predicates, and its nodes by name.

import { ask, inquire, read, succeeded } from "./api.js";

/** @import { Scope } from "./api.js" */

/**
 * @typedef {object} Predicate
 * @property {string} name
 * @property {string} guid
 * @property {number} count
 * @property {boolean} isTypeName Whether a template reaches it by `type=`, which ignores case.
 * @property {Link} sample One of its links.
 */

/**
 * @typedef {object} Link
 * @property {string} guid
 * @property {string | null} type
 * @property {string | null} value
 * @property {string | null} left
 * @property {string | null} right
 */

/**
 * A primitive, as it is shown.
 * @typedef {object} Summary
 * @property {Link} link Its own fields.
 * @property {string} label
 * @property {string | null} title What its name predicate says.
 * @property {string | null} kind What its type predicate says.
 * @property {"iri" | "language" | "other"} role
 */

export const ANY_VERSION = "newest>=0 live=dontcare";
export const LINK_ITEMS = "guid type value left right";
/** A typed link with a value is a literal, whose right is only its language or datatype. */
export const IS_EDGE = "left!=null right!=null value=null | typeguid=null";

const SERIAL_BIT = 1n << 63n;

export const database = {
  /** The number of primitives. */
  size: 0,
  /** The part that its GUIDs share. */
  prefix: "",
  /** @type {Predicate[]} The most used first. */
  predicates: [],
};

/** Reads the size, and the predicates if that has changed. Tells whether it has. */
export async function refresh() {
  const dateline = succeeded(await ask('status dateline="" ()')).extensions?.dateline?.slice(-32) ?? "";
  const [size, prefix] = [serialOf(dateline), dateline.slice(0, 16)];
  if (size === database.size && prefix === database.prefix) return false;
  /** @type {Predicate[]} */
  const predicates = await inquire("predicates", null);
  Object.assign(database, { size, prefix, predicates: predicates.sort((a, b) => b.count - a.count) });
  return true;
}

/**
 * The GUID of a position, which is also the dateline of the state before it.
 * @param {number} serial
 */
export function guidOf(serial) {
  return database.prefix + (SERIAL_BIT + BigInt(serial)).toString(16);
}

/** @param {string} guid */
export function serialOf(guid) {
  return Number(BigInt(`0x${guid.slice(16)}`) % SERIAL_BIT);
}

/**
 * @param {unknown} value
 * @returns {value is string}
 */
export function isGuid(value) {
  return typeof value === "string" && /^[0-9a-f]{8}4000[0-9a-f]{4}8[0-9a-f]{15}$/.test(value);
}

/**
 * @param {any[]} items Those of `LINK_ITEMS`.
 * @returns {Link}
 */
export function linkOf([guid, type, value, left, right]) {
  return { guid, type, value, left, right };
}

/**
 * The last part of an IRI.
 * @param {string} iri
 */
export function shortName(iri) {
  return /[^/#]*[/#]*$/.exec(iri.slice(-200))?.[0] || iri;
}

/** The predicates that give nodes their names. */
export function namePredicates() {
  return database.predicates.filter(({ name }) => /(^|[/#.:])(name|(pref)?label|title)$/i.test(name));
}

/** The predicates that give nodes their types. */
export function kindPredicates() {
  return database.predicates.filter(({ name }) => /(^|[/#.:])type$/i.test(name));
}

/**
 * A clause for the links of these predicates.
 * @param {Predicate[]} predicates
 */
export function ofAny(predicates) {
  return `typeguid=(0 ${predicates.map(({ guid }) => guid).join(" ")})`;
}

/**
 * @param {Iterable<string | null>} wanted
 * @param {Scope} scope
 * @returns {Promise<Map<string, Summary>>} In the order of `wanted`, without what does not exist.
 */
export async function summarise(wanted, scope) {
  const guids = [...new Set(wanted)].filter(isGuid);
  if (guids.length === 0) return new Map();
  const names = ofAny(namePredicates());
  /** @type {Promise<any[][]>} */
  const reading = read(
    `guid=(${guids.join(" ")}) ${ANY_VERSION} pagesize=${guids.length}
     result=((${LINK_ITEMS} name $english $title $literal $kindText $kindIri))
     (<-left optional ${names} pagesize=1 $english=value right->(value="en"))
     (<-left optional ${names} pagesize=1 $title=value value!=null)
     (<-left optional right=null pagesize=1 $literal=value value!=null)
     (<-left optional ${ofAny(kindPredicates())} pagesize=1 $kindText=value right->(optional $kindIri=value))`,
    scope,
  );
  const [rows, roles] = await Promise.all([reading, inquire("roles", guids, scope.signal)]);
  const found = new Map(rows.map((row) => [row[0], row]));
  return new Map(
    guids.flatMap((guid, place) => {
      const row = found.get(guid);
      return row ? [[guid, summaryOf(row, roles[place])]] : [];
    }),
  );
}

/**
 * @param {any[]} row
 * @param {Summary["role"]} role
 * @returns {Summary}
 */
function summaryOf(row, role) {
  const link = linkOf(row);
  const [name, english, firstTitle, literal, kindText, kindIri] = row.slice(5);
  const own =
    role === "iri" ? shortName(link.value ?? "") : role === "language" ? link.value : (name ?? link.value);
  const title = english ?? firstTitle;
  const kind = kindText ?? (kindIri && shortName(kindIri));
  const unnamed = link.left && link.type ? shortName(link.type) : `#${serialOf(link.guid)}`;
  return { link, title, kind, role, label: title || own || literal || unnamed };
}

/**
 * One page of the links that match `clauses`, and how many there are in all.
 * @param {string} clauses
 * @param {Scope} scope
 * @returns {Promise<{count: number, links: Link[]}>}
 */
export async function findLinks(clauses, scope) {
  const [count, ...rows] = await read(`${clauses} result=(count (${LINK_ITEMS}))`, scope);
  return { count, links: rows.map(linkOf) };
}

/**
 * A timestamp of the server, in the reader's time zone.
 * @param {string} timestamp
 */
export function localTime(timestamp) {
  const options = /** @type {const} */ ({ dateStyle: "medium", timeStyle: "medium" });
  return new Date(`${timestamp.slice(0, 19)}Z`).toLocaleString(undefined, options);
}
