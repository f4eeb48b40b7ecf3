// One node: its facts at the chosen time, and its history.

import { Cells } from "./cells.js";
import { Latest, Tabs, button, byId, clip, counted, element } from "./dom.js";
import { historyOf } from "./history.js";
import { findLinks, localTime, serialOf, shortName, summarise } from "./model.js";

/** @import { Scope } from "./api.js" */
/** @import { Change } from "./history.js" */
/** @import { Link } from "./model.js" */
/** @import { Timeline } from "./timeline.js" */

const FACTS_MAX = 100;
const INCOMING_MAX = 30;

export class Inspector {
  guid = "";
  /** @type {Element | null} What had the focus before. */
  opener = null;
  aspects = new Tabs("aspects", () => this.refresh());
  task = new Latest((error) => byId("aspect").replaceChildren(quiet(error.message)));

  /**
   * @param {Timeline} timeline
   * @param {(guid: string) => void} onSelect Gets "" when it closes.
   */
  constructor(timeline, onSelect) {
    this.timeline = timeline;
    this.onSelect = onSelect;
    byId("close").addEventListener("click", () => this.close());
  }

  /** @param {string} guid */
  async open(guid, takesFocus = true) {
    if (!byId("inspector").contains(document.activeElement)) this.opener = document.activeElement;
    this.guid = guid;
    this.onSelect(guid);
    await this.refresh();
    if (takesFocus) byId("node-name").focus();
  }

  close() {
    const hadFocus = byId("inspector").contains(document.activeElement);
    this.task.cancel();
    this.guid = "";
    this.onSelect("");
    byId("inspector").hidden = true;
    if (hadFocus && this.opener instanceof HTMLElement) this.opener.focus();
  }

  refresh() {
    const { guid } = this;
    return this.task.run(async (signal) => {
      if (!guid) return;
      const scope = { dateline: this.timeline.dateline, signal };
      const then = (await summarise([guid], scope)).get(guid);
      const node = then ?? (await summarise([guid], { dateline: null, signal })).get(guid);
      byId("inspector").hidden = false;
      byId("node-name").textContent = clip(node?.label ?? "Unknown", 120);
      const iri = node?.role === "iri" ? `<${clip(node.link.value ?? "", 200)}> ` : "";
      byId("node-id").textContent = `${iri}uid 0x${serialOf(guid).toString(16)}\n${guid}`;
      const absent = [quiet("At this time it did not exist yet.")];
      const content =
        this.aspects.selected === "history"
          ? await this.history(signal)
          : then
            ? await this.facts(then.link, scope)
            : absent;
      byId("aspect").replaceChildren(...content);
    });
  }

  /**
   * @param {Link[]} links
   * @param {Scope} scope
   */
  async cellsFor(links, scope) {
    const summaries = await summarise(
      links.flatMap(({ left, right }) => [left, right]),
      scope,
    );
    return new Cells(summaries, (guid) => this.open(guid));
  }

  /**
   * @param {Link} own The fields of the primitive itself.
   * @param {Scope} scope
   */
  async facts(own, scope) {
    const [out, incoming] = await Promise.all([
      findLinks(`left=${own.guid} pagesize=${FACTS_MAX}`, scope),
      findLinks(`right=${own.guid} left!=null pagesize=${INCOMING_MAX}`, scope),
    ]);
    const cells = await this.cellsFor([own, ...out.links, ...incoming.links], scope);
    const content = [];
    if (own.left !== null)
      content.push(element("p", {}, cells.node(own.left), " ", typeOf(own), " ", object(own, cells)));
    content.push(list(out.links, (link) => object(link, cells)));
    if (out.count === 0) content.push(quiet("No link starts here."));
    if (out.count > FACTS_MAX) content.push(quiet(`And ${counted(out.count - FACTS_MAX, "other")}.`));
    if (incoming.count > 0) {
      content.push(element("h3", {}, `${counted(incoming.count, "link")} to it`));
      content.push(list(incoming.links, (link) => cells.node(link.left ?? "")));
    }
    if (incoming.count > INCOMING_MAX)
      content.push(quiet(`And ${counted(incoming.count - INCOMING_MAX, "other")}.`));
    return content;
  }

  /** @param {AbortSignal} signal */
  async history(signal) {
    const { changes, isWhole } = await historyOf(this.guid, signal);
    const cells = await this.cellsFor(
      changes.map(({ link }) => link),
      { dateline: null, signal },
    );
    const moments = Map.groupBy(changes, ({ timestamp }) => localTime(timestamp));
    const items = [...moments].map(([time, group]) => {
      const travel = button(time, { title: "Go to this time" }, () => {
        // This list is drawn again, and the slider is where time is moved from here on.
        byId("time").focus();
        this.timeline.seek(group[0].horizon, "later");
      });
      return element("li", {}, travel, ...group.map((change) => this.sentence(change, cells)));
    });
    const list = element("ol", { class: "history" }, ...items);
    return isWhole ? [list] : [list, quiet("Changes to older links are left out.")];
  }

  /**
   * @param {Change} change
   * @param {Cells} cells
   */
  sentence({ what, link }, cells) {
    const verb = element("span", { class: what }, what);
    if (link.left === null)
      return element("p", {}, verb, " the node ", link.value !== null && cells.text(`“${link.value}”`));
    const isIncoming = link.right === this.guid && link.left !== this.guid;
    const parts = isIncoming
      ? [cells.node(link.left), " ", typeOf(link), " it"]
      : [typeOf(link), " ", object(link, cells)];
    return element("p", {}, verb, " ", ...parts);
  }
}

/** @param {string} text */
function quiet(text) {
  return element("p", { class: "quiet" }, text);
}

/** @param {Link} link */
function typeOf({ type }) {
  return element("span", { class: "quiet", title: type ?? "" }, clip(type ? shortName(type) : "link", 60));
}

/**
 * A link's value or its right. Of a literal's right, only a language is worth the room.
 * @param {Link} link
 * @param {Cells} cells
 */
function object({ value, right }, cells) {
  const target = cells.summaries.get(right ?? "");
  if (value === null) return right ? cells.node(right) : "–";
  const language = target?.role === "language" && element("span", { class: "quiet" }, ` @${target.label}`);
  const other = right !== null && target?.role === "other" && cells.node(right);
  return element(
    "span",
    { title: target?.role === "iri" ? target.label : "" },
    cells.text(value),
    language,
    other && " ",
    other,
  );
}

/**
 * @param {Link[]} links
 * @param {(link: Link) => Node | string} describe
 */
function list(links, describe) {
  const groups = [...Map.groupBy(links, ({ type }) => type).values()];
  const entries = groups.flatMap((group) => [
    element("dt", {}, typeOf(group[0])),
    ...group.map((link) => element("dd", {}, describe(link))),
  ]);
  return element("dl", {}, ...entries);
}
