// What has happened to a node: its own versions, and those of the links at it.

import { read } from "./api.js";
import { ANY_VERSION, LINK_ITEMS, linkOf, serialOf } from "./model.js";

/** @import { Link } from "./model.js" */

/** @typedef {Link & {timestamp: string, isLive: boolean, previous: string | null, next: string | null}} Version */

/**
 * @typedef {object} Change
 * @property {"added" | "changed" | "removed"} what
 * @property {Link} link As it was afterwards, or before it was removed.
 * @property {string} timestamp
 * @property {number} horizon The size of the database just after it.
 */

const VERSIONS_MAX = 100;

/**
 * @param {string} clauses
 * @param {AbortSignal} signal
 * @returns {Promise<Version[]>} The latest of those that match.
 */
async function versions(clauses, signal) {
  /** @type {any[][]} */
  const rows = await read(
    `${clauses} ${ANY_VERSION} sort=-guid result=((${LINK_ITEMS} timestamp live previous next))`,
    { dateline: null, signal },
  );
  return rows.map((row) => ({
    ...linkOf(row),
    timestamp: row[5],
    isLive: row[6],
    previous: row[7],
    next: row[8],
  }));
}

/**
 * @param {string} guid
 * @param {AbortSignal} signal
 * @returns {Promise<{changes: Change[], isWhole: boolean}>} The latest first.
 */
export async function historyOf(guid, signal) {
  const pages = await Promise.all(
    ["guid", "left", "right"].map((field) => versions(`${field}~=${guid} pagesize=${VERSIONS_MAX}`, signal)),
  );
  const own = new Map(pages.flat().map((version) => [version.guid, version]));
  // A tombstone need not point at the node, so it is found from the link that it ends.
  const missing = [...own.values()]
    .flatMap(({ previous, next }) => [previous, next])
    .filter((other) => other && !own.has(other));
  const others = missing.length > 0 ? await versions(`guid=(${missing.join(" ")})`, signal) : [];
  const all = new Map([...own, ...others.map((version) => /** @type {const} */ ([version.guid, version]))]);
  const lineage = new Set(pages[0].map((version) => version.guid));
  /** @param {Version | undefined} version */
  const concerns = (version) =>
    !!version?.isLive && [version.guid, version.left, version.right].some((end) => lineage.has(end ?? ""));

  /** @type {Change[]} */
  const changes = [];
  for (const version of all.values()) {
    const before = all.get(version.previous ?? "");
    const when = { timestamp: version.timestamp, horizon: serialOf(version.guid) + 1 };
    if (concerns(version) && own.has(version.guid)) {
      changes.push({ what: concerns(before) ? "changed" : "added", link: version, ...when });
    } else if (before && concerns(before) && !concerns(version)) {
      changes.push({ what: "removed", link: before, ...when });
    }
  }
  return {
    changes: changes.sort((a, b) => b.horizon - a.horizon),
    isWhole: pages.every((page) => page.length < VERSIONS_MAX),
  };
}
