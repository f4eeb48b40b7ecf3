// Values and primitives as they are shown in tables and lists.

import { button, clip, element } from "./dom.js";
import { guidIn } from "./query.js";

/** @import { Summary } from "./model.js" */

const TEXT_LENGTH_MAX = 400;
const LABEL_LENGTH_MAX = 80;
export const ITEMS_MAX = 30;

export class Cells {
  /**
   * @param {Map<string, Summary>} summaries
   * @param {(guid: string) => void} onOpen
   */
  constructor(summaries, onOpen) {
    this.summaries = summaries;
    this.onOpen = onOpen;
  }

  /** @param {string} text */
  text(text) {
    return element("span", { class: "text" }, clip(text, TEXT_LENGTH_MAX));
  }

  /**
   * A primitive by its label, which opens it.
   * @param {string} guid
   */
  node(guid, label = this.summaries.get(guid)?.label ?? guid) {
    return button(clip(label, LABEL_LENGTH_MAX), { class: "node", title: guid }, () => this.onOpen(guid));
  }

  /**
   * Any part of a reply.
   * @param {any} value
   * @param {string} key The name of its column or field.
   * @returns {HTMLElement}
   */
  any(value, key) {
    if (value === null) return element("span", { class: "quiet" }, "–");
    if (Array.isArray(value)) {
      const isFlat = value.every((item) => item === null || typeof item !== "object");
      const shown = value.slice(0, ITEMS_MAX).map((item) => this.any(item, key));
      if (value.length > ITEMS_MAX)
        shown.push(element("span", { class: "quiet" }, `and ${value.length - ITEMS_MAX} more`));
      return element(
        isFlat ? "span" : "ul",
        {},
        ...shown.map((item) => element(isFlat ? "span" : "li", isFlat ? { class: "item" } : {}, item)),
      );
    }
    if (typeof value === "object") {
      const pairs = Object.entries(value).map(([name, item]) =>
        element(
          "span",
          { class: "pair" },
          element("span", { class: "quiet" }, `${name} `),
          this.any(item, name),
        ),
      );
      return element("span", {}, ...pairs);
    }
    const guid = guidIn(value, key);
    return guid ? this.node(guid, guid === value ? undefined : value) : this.text(String(value));
  }
}
