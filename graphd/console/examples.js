// Queries that fit the predicates and nodes of this database, each in both languages.

import { quote } from "./api.js";
import { clip } from "./dom.js";
import { database, kindPredicates, namePredicates, serialOf, shortName, summarise } from "./model.js";

/** @import { Predicate, Summary } from "./model.js" */

/** @typedef {{title: string, graphd: string, dql: string, writes?: boolean}} Example */

const CANDIDATES_MAX = 60;

/** @type {Example} */
const FIRST_FACTS = {
  title: "Write the first facts",
  writes: true,
  graphd: `write (type="orbits"
  left->((<-left type="name" value="Io"))
  right->((<-left type="name" value="Jupiter")))`,
  dql: `{
  set {
    _:io <name> "Io" .
    _:jupiter <name> "Jupiter" .
    _:io <orbits> _:jupiter .
  }
}`,
};

/** @returns {Promise<Example[]>} */
export async function examples() {
  const kinds = kindPredicates();
  const usable = database.predicates.filter(
    ({ name, isTypeName }) => isTypeName && /^[^\s<>"\\]{1,200}$/.test(name),
  );
  const candidates = usable.filter((predicate) => !kinds.includes(predicate)).slice(0, CANDIDATES_MAX);
  const name = namePredicates().find(
    (predicate) => usable.includes(predicate) && predicate.sample.value !== null,
  );
  const samples = [...candidates, ...(name ? [name] : [])].map(({ sample }) => sample);
  const nodes = await summarise(
    samples.flatMap(({ left, right }) => [left, right]),
    { dateline: null },
  );
  /** @param {string | null} guid */
  const node = (guid) => nodes.get(guid ?? "");

  const edges = candidates.filter(({ sample }) => sample.value === null && sample.right !== null);
  const edge = edges.find(({ sample }) => node(sample.left)?.title && node(sample.right)?.title) ?? edges[0];
  const literals = candidates.filter(({ sample }) => sample.value !== null);
  const text = name ?? literals[0];
  const number = literals.find(({ sample }) => /^-?\d+(\.\d+)?$/.test(sample.value ?? ""));
  const subject = node((edge ?? text)?.sample.left);
  const label = text ? selection(text, node(text.sample.right)?.role === "language" ? "@en:." : "") : "uid";
  return [
    edge && following(edge, label),
    subject && about(subject, edge, label),
    edge && mostLinked(edge, label),
    number && greatest(number, label),
    text && byWord(text, label),
    ...[edge ?? text].map((predicate) => predicate && counting(predicate)),
    !edge && !text && database.size > 0 ? everything() : undefined,
    subject ? addition(subject) : FIRST_FACTS,
  ].filter((example) => !!example);
}

/**
 * A predicate as DQL spells it.
 * @param {Predicate} predicate
 */
function dql({ name }) {
  return /^[a-z][\w.]*$/i.test(name) && !["type", "uid", "count", "val", "as"].includes(name)
    ? name
    : `<${name}>`;
}

/**
 * A field for `predicate`, with a short alias if it needs one.
 * @param {Predicate} predicate
 */
function selection(predicate, languages = "") {
  const alias = shortName(predicate.name).replace(/\W/g, "_");
  const text = dql(predicate) + languages;
  return text === predicate.name || !/^[a-z]/i.test(alias) ? text : `${alias}: ${text}`;
}

/**
 * @param {Predicate} edge
 * @param {string} label
 */
function following(edge, label) {
  return {
    title: `Follow “${shortName(edge.name)}”`,
    graphd: `read (type=${quote(edge.name)}\n  pagesize=25\n  result=((left right)))`,
    dql: `{\n  nodes(func: has(${dql(edge)}),\n        first: 25) {\n    ${label}\n    ${selection(edge)} {\n      ${label}\n    }\n  }\n}`,
  };
}

/**
 * @param {Summary} subject
 * @param {Predicate | undefined} edge
 * @param {string} label
 */
function about({ label: title, link }, edge, label) {
  const own = database.predicates.filter(
    ({ name, sample }) => sample.value !== null && /^[^\s<>"\\]+$/.test(name),
  );
  const fields = [...new Set([label, ...own.slice(0, 6).map((predicate) => selection(predicate))])];
  const distinct = fields.filter(
    (text, index) => index === fields.findIndex((other) => other.split(":")[0] === text.split(":")[0]),
  );
  if (edge) distinct.push(`${selection(edge)} { ${label} }`);
  return {
    title: `Facts about ${clip(title, 40)}`,
    graphd: `read (left=${link.guid}\n  pagesize=100\n  result=((left type value right)))`,
    dql: `{\n  node(func: uid(0x${serialOf(link.guid).toString(16)})) {\n    ${distinct.join("\n    ")}\n  }\n}`,
  };
}

/**
 * @param {Predicate} edge
 * @param {string} label
 */
function mostLinked(edge, label) {
  return {
    title: `Where most “${shortName(edge.name)}” links end`,
    graphd: `read (\n  (<-right type=${quote(edge.name)} $links=count)\n  sort=-$links pagesize=10\n  result=((guid $links)))`,
    dql: `{
  var(func: has(~${dql(edge)})) {
    n as count(~${dql(edge)})
  }
  nodes(func: uid(n), orderdesc: val(n), first: 10) {
    ${label}
    links: val(n)
  }
}`,
  };
}

/**
 * @param {Predicate} number
 * @param {string} label
 */
function greatest(number, label) {
  const fields = [...new Set([label, selection(number)])].join("\n    ");
  return {
    title: `The greatest “${shortName(number.name)}”`,
    graphd: `read (type=${quote(number.name)}\n  sort=-value pagesize=10\n  result=((left value)))`,
    dql: `{\n  nodes(func: has(${dql(number)}),\n      orderdesc: ${dql(number)}, first: 10) {\n    ${fields}\n  }\n}`,
  };
}

/**
 * @param {Predicate} text
 * @param {string} label
 */
function byWord(text, label) {
  const word = /[\p{L}\p{N}]{3,30}/u.exec(text.sample.value ?? "")?.[0].toLowerCase();
  const tagged = label.includes("@") ? "@." : "";
  return (
    word && {
      title: `Find the word “${word}”`,
      graphd: `read (type=${quote(text.name)} value~=${quote(word)}\n  pagesize=25\n  result=((left value)))`,
      dql: `{\n  nodes(func: anyofterms(${dql(text)}${tagged}, ${quote(word)}), first: 25) {\n    ${label}\n  }\n}`,
    }
  );
}

/** @param {Predicate} predicate */
function counting(predicate) {
  return {
    title: `Count what has “${shortName(predicate.name)}”`,
    graphd: `read (result=count\n  (<-left type=${quote(predicate.name)}))`,
    dql: `{\n  nodes(func: has(${dql(predicate)})) {\n    count(uid)\n  }\n}`,
  };
}

function everything() {
  return {
    title: "The first primitives",
    graphd: "read (pagesize=40\n  result=((guid name value left right)))",
    dql: "# DQL reads typed links, and there are none yet.\n{\n  nodes(func: has(name)) { uid name }\n}",
  };
}

/** @param {Summary} subject */
function addition({ label, link }) {
  return {
    title: `Add a fact to ${clip(label, 40)}`,
    writes: true,
    graphd: `write (left=${link.guid}\n  type="note" value="Seen in the console")`,
    dql: `{\n  set {\n    <0x${serialOf(link.guid).toString(16)}> <note> "Seen in the console" .\n  }\n}`,
  };
}
