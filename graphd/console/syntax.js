// Just enough of both languages to colour a query, and to find its parts.

/** @typedef {"graphd" | "dql"} Language */
/** @typedef {{kind: string, text: string, start: number}} Token */
/** @typedef {string | Patterns} Pattern */
/** @typedef {Pattern[]} Patterns */

const STRING = String.raw`(?<string>"(?:[^"\\\n]|\\.)*"?)`;
const TOKENS = {
  graphd: new RegExp(
    String.raw`(?<comment>\(:[^]*?:\))|${STRING}|(?<variable>\$[\w-]+)|(?<number>\d[\w.:-]*)` +
      String.raw`|(?<keyword>\w+(?:-\w+)*(?=\s*(?:[=<>]|[!~]=|->)))|(?<word>\w+(?:-\w+)*)|(?<space>\s+)|(?<sign>[^])`,
    "gu",
  ),
  dql: new RegExp(
    String.raw`(?<comment>#.*)|${STRING}|(?<iri><[^<>\s]+>)|(?<variable>\$\w+)|(?<number>\d[\w.]*)` +
      String.raw`|(?<keyword>@\w+|[\w.]+(?=\(|:))|(?<word>[\w.]+)|(?<space>\s+)|(?<sign>[^])`,
    "gu",
  ),
};

/**
 * @param {Language} language
 * @param {string} text
 * @returns {Token[]}
 */
export function tokenise(language, text) {
  return [...text.matchAll(TOKENS[language])].map((match) => {
    const groups = Object.entries(match.groups ?? {});
    return { kind: groups.find(([, found]) => found)?.[0] ?? "sign", text: match[0], start: match.index };
  });
}

/**
 * @param {Language} language
 * @param {string} text
 */
export function significant(language, text) {
  return tokenise(language, text).filter(({ kind }) => kind !== "space" && kind !== "comment");
}

/**
 * `request` with `modifiers` after its verb.
 * @param {string} request
 * @param {string} modifiers
 */
export function withModifiers(request, modifiers) {
  const [verb] = significant("graphd", request);
  const end = verb ? verb.start + verb.text.length : 0;
  return request.slice(0, end) + modifiers + request.slice(end);
}

/**
 * The result pattern of a request's outermost template, and where it stands.
 * @param {string} request
 * @returns {{pattern: Pattern, start: number, end: number} | null}
 */
export function resultOf(request) {
  const tokens = significant("graphd", request);
  let depth = 0;
  let at =
    2 +
    tokens.findIndex(({ text }, index) => {
      depth += Number(text === "(") - Number(text === ")");
      return depth === 1 && text.toLowerCase() === "result" && tokens[index + 1]?.text === "=";
    });
  if (at === 1 || at >= tokens.length) return null;

  /** @returns {Pattern} */
  const take = () => {
    const { text } = tokens[at++];
    if (tokens[at]?.text === "=" && text.toLowerCase() === "literal") at += 2;
    if (text !== "(") return text;
    const items = [];
    while (at < tokens.length && tokens[at].text !== ")") items.push(take());
    at += 1;
    return items.filter((item) => !["+", "-", "none"].some((silent) => silent === item));
  };
  const { start } = tokens[at];
  return { start, pattern: take(), end: tokens[at]?.start ?? request.length };
}

/**
 * A read like `request` that succeeds without matches too, and whose first item is its plan.
 * @param {string} request
 * @param {boolean} isEmpty Whether `request` has no match.
 */
export function explained(request, isEmpty) {
  const result = resultOf(request);
  const optional = isEmpty ? "optional " : "";
  const close = significant("graphd", request).at(-1)?.start ?? 0;
  if (!result) return `${request.slice(0, close)} ${optional}result=(iterator))`;
  const text = request.slice(result.start, result.end);
  const items = Array.isArray(result.pattern) ? text.slice(1) : `${text})`;
  return `${request.slice(0, result.start)}(iterator ${items} ${optional}${request.slice(result.end)}`;
}

/**
 * A DQL query like `query` that also selects the uid of every node.
 * @param {string} query
 */
export function withUids(query) {
  let depth = 0;
  const pieces = tokenise("dql", query).map(({ text }) => {
    depth += Number(text === "{") - Number(text === "}");
    return text === "{" && depth > 1 ? "{ console.uid: uid " : text;
  });
  return pieces.join("");
}
