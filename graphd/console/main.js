// Ties the parts of the console together.

import { Latest, byId, counted } from "./dom.js";
import { Editor } from "./editor.js";
import { Inspector } from "./inspector.js";
import { database, refresh } from "./model.js";
import { isRead, send } from "./query.js";
import { Results } from "./results.js";
import { Search } from "./search.js";
import { Timeline } from "./timeline.js";

/** @import { Query } from "./query.js" */

/** @type {(() => Promise<void>) | null} Shows again what was last read, at the chosen time. */
let showAgain = null;

const timeline = new Timeline(() => {
  showAgain?.();
  inspector.refresh();
});
const results = new Results((guid, takesFocus) => inspector.open(guid, takesFocus));
const inspector = new Inspector(timeline, (guid) => results.graph.drawing.select(guid));
const editor = new Editor(runEditor);
const running = new Latest((error) => results.fail(error));

new Search(timeline, (guid) => {
  running.cancel();
  showAgain = () => results.focusOn(guid, timeline.dateline);
  showAgain();
  inspector.open(guid);
});

/** Catches up with the writes of this page and of others. Tells whether there were any. */
async function catchUp() {
  if (!(await refresh())) return false;
  byId("size").textContent =
    `${counted(database.size, "primitive")} · ${counted(database.predicates.length, "predicate")}`;
  timeline.draw();
  await editor.offerExamples();
  return true;
}

async function runEditor() {
  const query = { language: editor.language, text: editor.input.value };
  if (query.text.trim() === "") return results.invite("Type a query, or choose an example.");
  if (isRead(query)) showAgain = () => run(query, timeline.dateline);
  await run(query, isRead(query) ? timeline.dateline : null);
}

/**
 * @param {Query} query
 * @param {string | null} dateline
 */
function run(query, dateline) {
  return running.run(async (signal) => {
    byId("results").ariaBusy = "true";
    signal.addEventListener("abort", () => (byId("results").ariaBusy = "false"));
    try {
      const reply = await send(query, { dateline, signal });
      if (!isRead(query) && !reply.errors) {
        timeline.horizon = null;
        timeline.draw();
      }
      if (timeline.horizon === null && (await catchUp())) inspector.refresh();
      signal.throwIfAborted();
      await results.show({ query, reply, dateline });
    } finally {
      if (!signal.aborted) byId("results").ariaBusy = "false";
    }
  });
}

byId("run").addEventListener("click", runEditor);
document.addEventListener("keydown", (event) => {
  const isTyping =
    event.target instanceof Element && event.target.matches("textarea, input:not([type=range])");
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    // A held key must not repeat a write.
    if (!event.repeat) runEditor();
  } else if (event.key === "/" && !isTyping) {
    event.preventDefault();
    byId("search").focus();
  } else if (event.key === "Escape") {
    inspector.close();
  }
});

catchUp().then(
  () =>
    database.size === 0 &&
    results.invite("This database is empty. Press Run to write its first facts, or load a file with gload."),
  (error) => results.fail(error),
);
