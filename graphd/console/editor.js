// The query: a text area over a coloured copy of its text, with a draft for each language.

import { Tabs, button, byId, element, field } from "./dom.js";
import { examples } from "./examples.js";
import { tokenise } from "./syntax.js";

/** @import { Example } from "./examples.js" */
/** @import { Language } from "./syntax.js" */

/** A longer text is shown without colours, so that typing stays quick. */
const COLOURED_LENGTH_MAX = 20_000;

export class Editor {
  input = field("text");
  /** @type {Example[]} */
  examples = [];
  /** @type {Example | undefined} The one that the text is, as long as it is not edited. */
  example;
  /** @type {Partial<Record<Language, string>>} What was typed. */
  drafts = {};

  /** @param {() => void} onRun */
  constructor(onRun) {
    this.onRun = onRun;
    this.languages = new Tabs("languages", () => this.changeLanguage());
    this.input.addEventListener("input", () => {
      this.drafts[this.language] = this.input.value;
      this.show(this.input.value);
    });
  }

  get language() {
    return /** @type {Language} */ (this.languages.selected);
  }

  /** Lists the examples that fit the data, and starts with the first unless there is a text. */
  async offerExamples() {
    this.examples = await examples();
    const items = this.examples.map((example) =>
      element(
        "li",
        {},
        button(example.title, {}, () => this.choose(example)),
      ),
    );
    byId("examples").replaceChildren(...items);
    if (this.input.value === "") this.choose(this.examples[0]);
    else this.show(this.input.value);
  }

  changeLanguage() {
    const draft = this.drafts[this.language];
    const example = this.example ?? this.examples[0];
    if (draft || !example) this.show(draft ?? "");
    else this.choose(example);
  }

  /** @param {Example} example */
  choose(example) {
    delete this.drafts[this.language];
    this.show(example[this.language]);
    // Nothing is ever forgotten, so nothing is written without a press of Run.
    if (!example.writes) this.onRun();
  }

  /** @param {string} text */
  show(text) {
    if (this.input.value !== text) this.input.value = text;
    const tokens = text.length > COLOURED_LENGTH_MAX ? [{ kind: "", text }] : tokenise(this.language, text);
    const spans = tokens.map((token) => element("span", { class: token.kind }, token.text));
    byId("colours").replaceChildren(...spans, "\n");
    this.example = this.examples.find((example) => example[this.language] === text);
    byId("examples")
      .querySelectorAll("button")
      .forEach((item, index) => {
        item.setAttribute("aria-current", String(this.examples[index] === this.example));
      });
  }
}
