// Finds nodes by the words in their values, as they are typed.

import { quote, read } from "./api.js";
import { Latest, byId, clip, element, field } from "./dom.js";
import { LINK_ITEMS, database, linkOf, namePredicates, ofAny, shortName, summarise } from "./model.js";

/** @import { Scope } from "./api.js" */
/** @import { Timeline } from "./timeline.js" */

/** @typedef {{guid: string, label: string, detail: string}} Match */

const MATCHES_MAX = 10;
const WORDS_MAX = 8;
const PAUSE_MS = 120;

export class Search {
  input = field("search");
  /** @type {Match[]} */
  matches = [];
  active = 0;
  timer = 0;
  /** Settles once the matches are those of the text. */
  pending = Promise.resolve();
  task = new Latest((error) => this.list([], error.message));

  /**
   * @param {Timeline} timeline
   * @param {(guid: string) => void} onPick
   */
  constructor(timeline, onPick) {
    this.timeline = timeline;
    this.onPick = onPick;
    this.input.addEventListener("input", () => {
      clearTimeout(this.timer);
      this.timer = setTimeout(() => this.update(), PAUSE_MS);
    });
    this.input.addEventListener("focus", () => this.update());
    this.input.addEventListener("blur", () => this.close());
    this.input.addEventListener("keydown", (event) => this.press(event));
    // A press on a match must not take the focus, which would close the list under it.
    byId("matches").addEventListener("mousedown", (event) => event.preventDefault());
  }

  /** @param {KeyboardEvent} event */
  async press(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && this.matches.length > 0) {
      event.preventDefault();
      this.activate((this.active + step + this.matches.length) % this.matches.length);
    } else if (event.key === "Enter" && !event.isComposing) {
      if (this.timer || byId("matches").hidden) this.update();
      await this.pending;
      if (this.matches.length > 0) this.pick(this.matches[this.active]);
    } else if (event.key === "Escape" && !byId("matches").hidden) {
      event.stopPropagation();
      this.close();
    }
  }

  update() {
    clearTimeout(this.timer);
    this.timer = 0;
    const text = this.input.value.trim();
    if (text === "") return this.close();
    this.pending = this.task.run(async (signal) => {
      this.list(await find(text, { dateline: this.timeline.dateline, signal }), "No value has these words.");
    });
  }

  /**
   * @param {Match[]} matches
   * @param {string} whyNone
   */
  list(matches, whyNone) {
    this.matches = matches;
    const items = matches.map((match, index) => {
      const parts = [
        element("span", {}, clip(match.label, 100)),
        element("span", { class: "quiet" }, clip(match.detail, 100)),
      ];
      const item = element("li", { role: "option", id: `match-${index}` }, ...parts);
      item.addEventListener("click", () => this.pick(match));
      return item;
    });
    const none = element("li", { class: "quiet", role: "option", "aria-disabled": "true" }, whyNone);
    byId("matches").replaceChildren(...(items.length > 0 ? items : [none]));
    byId("matches").hidden = false;
    this.input.setAttribute("aria-expanded", "true");
    if (items.length > 0) this.activate(0);
  }

  /** @param {number} index */
  activate(index) {
    this.active = index;
    [...byId("matches").children].forEach((item, at) =>
      item.setAttribute("aria-selected", String(at === index)),
    );
    this.input.setAttribute("aria-activedescendant", `match-${index}`);
  }

  /** @param {Match} match */
  pick(match) {
    this.close();
    this.onPick(match.guid);
  }

  close() {
    clearTimeout(this.timer);
    this.task.cancel();
    this.matches = [];
    byId("matches").hidden = true;
    this.input.setAttribute("aria-expanded", "false");
    this.input.removeAttribute("aria-activedescendant");
  }
}

/**
 * Whole values come first, then names, then whatever else has the words. The last may be unfinished.
 * @param {string} text
 * @param {Scope} scope
 * @returns {Promise<Match[]>}
 */
async function find(text, scope) {
  const words = (text.match(/[\p{L}\p{M}\p{N}]+/gu) ?? []).slice(0, WORDS_MAX);
  const hasWords = words
    .map((word, index) => `value~=${quote(index === words.length - 1 ? `${word}*` : word)}`)
    .join(" ");
  const isData = `{name=null typeguid=null} | ${ofAny(database.predicates)}`;
  const searches = [`value=${quote(text)} ${isData}`, `name=${quote(text)}`];
  if (hasWords) searches.push(`${hasWords} ${ofAny(namePredicates())}`, `${hasWords} ${isData}`);
  const pages = await Promise.all(
    searches.map((clauses) => read(`${clauses} pagesize=${MATCHES_MAX} result=((${LINK_ITEMS}))`, scope)),
  );
  const hits = Map.groupBy(pages.flat().map(linkOf), ({ guid, left }) => left ?? guid);
  const nodes = await summarise([...hits.keys()].slice(0, MATCHES_MAX), scope);
  return [...nodes].map(([guid, { label, kind }]) => {
    const [{ type, value }] = hits.get(guid) ?? [];
    const isOther = type !== null && value !== null && value !== label;
    return { guid, label, detail: isOther ? `${shortName(type)}: ${value}` : (kind ?? "") };
  });
}
