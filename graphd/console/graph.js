// The nodes of an answer and the links between them. A click on a node brings in its neighbours.

import { Drawing } from "./drawing.js";
import { byId, counted } from "./dom.js";
import { IS_EDGE, findLinks, kindPredicates, summarise } from "./model.js";

/** @import { Scope } from "./api.js" */
/** @import { Link, Summary } from "./model.js" */

const FIRST_NODES_MAX = 150;
const NODES_MAX = 400;
const LINKS_MAX = 1500;
/** How many links a click follows, in each direction. */
const PAGE_LINKS = 20;

export class Graph {
  /** @type {Map<string, Summary>} */
  nodes = new Map();
  /** @type {Link[]} */
  links = [];
  /** @type {Map<string, number>} How many pages of each node's links have been followed. */
  pages = new Map();
  /** @type {string | null} */
  dateline = null;
  /** Clicks are served in turn, so that each sees the nodes of the last. */
  queue = Promise.resolve();

  /** @param {(guid: string) => void} onOpen */
  constructor(onOpen) {
    this.drawing = new Drawing((guid) => {
      onOpen(guid);
      this.expand(guid);
    });
  }

  get isBlank() {
    return this.nodes.size === 0;
  }

  /**
   * @param {string[]} guids Nodes, or links, which stand for their ends.
   * @param {Scope} scope
   */
  async show(guids, scope, hasNoMatch = false) {
    const named = await summarise(guids.slice(0, FIRST_NODES_MAX), scope);
    const ends = [...named.values()].flatMap(({ link, role }) => {
      if (link.left === null) return role === "language" ? [] : [link.guid];
      return link.value === null || link.type === null ? [link.left, link.right] : [link.left];
    });
    const nodes = await summarise(ends, scope);
    const links = await linksAmong(nodes, scope);
    Object.assign(this, { nodes, links, dateline: scope.dateline, pages: new Map() });
    this.drawing.replace(nodes, links);

    const empty = byId("graph-empty");
    empty.hidden = !this.isBlank;
    empty.textContent = hasNoMatch
      ? "Nothing matches."
      : "This answer has no nodes to draw. Ask for guid, left or right.";
    const part =
      guids.length > FIRST_NODES_MAX
        ? `These are the first ${FIRST_NODES_MAX} of ${counted(guids.length, "node")}. `
        : "";
    note(this.isBlank ? "" : `${part}Click a node to see its neighbours.`);
  }

  /** @param {string} guid */
  expand(guid) {
    this.queue = this.queue.then(() => this.addNeighbours(guid)).catch((error) => note(error.message));
    return this.queue;
  }

  /** @param {string} guid */
  async addNeighbours(guid) {
    const { nodes, pages } = this;
    const scope = { dateline: this.dateline };
    if (!nodes.has(guid)) return;
    if (nodes.size >= NODES_MAX) return note(`The picture is full, at ${nodes.size} nodes.`);
    const start = (pages.get(guid) ?? 0) * PAGE_LINKS;
    const page = `${IS_EDGE} start=${start} pagesize=${PAGE_LINKS}`;
    // Its type is shown by its colour, and would tie all nodes of that type into one knot.
    const types = kindPredicates().map((predicate) => `typeguid!=${predicate.guid}`);
    const sides = await Promise.all([
      findLinks(`left=${guid} ${page} ${types.join(" ")}`, scope),
      findLinks(`right=${guid} ${page}`, scope),
    ]);
    const found = sides.flatMap(({ links }) => links);
    const ends = await summarise(
      found.flatMap(({ left, right }) => [left, right]),
      scope,
    );
    if (this.nodes !== nodes) return;

    const all = new Map([...nodes, ...ends]);
    const fresh = found.filter((link) => !this.links.some((known) => known.guid === link.guid));
    Object.assign(this, { nodes: all, links: [...this.links, ...fresh] });
    pages.set(guid, start / PAGE_LINKS + 1);
    if (fresh.length > 0) this.drawing.extend(all, this.links, guid);
    const left = sides.reduce((sum, { count }) => sum + Math.max(count - start - PAGE_LINKS, 0), 0);
    const added = all.size > nodes.size ? `Added ${counted(all.size - nodes.size, "node")}. ` : "";
    const rest = `Click it again for more of its ${counted(left, "other link")}.`;
    note(added + (left > 0 ? rest : "All its neighbours are shown."));
  }
}

/**
 * @param {Map<string, Summary>} nodes
 * @param {Scope} scope
 */
async function linksAmong(nodes, scope) {
  const guids = `(0 ${[...nodes.keys()].join(" ")})`;
  return (await findLinks(`left=${guids} right=${guids} ${IS_EDGE} pagesize=${LINKS_MAX}`, scope)).links;
}

/** @param {string} text */
function note(text) {
  byId("graph-note").textContent = text;
}
