// The answer to the last query, in four views. A view is filled when it is first shown.

import { Refusal } from "./api.js";
import { Cells } from "./cells.js";
import { Latest, Tabs, byId, clip, counted, element } from "./dom.js";
import { Graph } from "./graph.js";
import { isGuid, summarise } from "./model.js";
import { explain, isEmpty, isRead, scalars, subjects, tables } from "./query.js";

/** @import { Reply, Scope } from "./api.js" */
/** @import { Query, Table } from "./query.js" */

/** @typedef {{query: Query, reply: Reply, dateline: string | null}} Answer */

const VIEWS = ["graph", "table", "plan", "json"];
const ROWS_MAX = 500;
const LABELS_MAX = 2000;
const JSON_LENGTH_MAX = 500_000;
const COSTS = { dr: "primitives read", in: "sets looked up", ir: "index entries read" };

export class Results {
  /** @type {Answer | null} */
  answer = null;
  /** @type {Set<string>} The views that show it. */
  filled = new Set();
  /** The view that was last chosen by hand. */
  preferred = "graph";
  task = new Latest((error) => this.fail(error));

  /** @param {(guid: string, takesFocus?: boolean) => void} onOpen */
  constructor(onOpen) {
    this.onOpen = onOpen;
    this.graph = new Graph((guid) => onOpen(guid, false));
    this.views = new Tabs("views", (name) => {
      this.preferred = name;
      this.reveal();
    });
  }

  /** @param {Answer} answer */
  async show(answer) {
    const { query, reply } = answer;
    this.filled.clear();
    if (reply.errors && !isEmpty(query, reply)) {
      this.answer = null;
      return this.fail(new Refusal(reply.errors[0]));
    }
    this.answer = answer;
    const rows = tables(query, reply.data).reduce((sum, table) => sum + table.rows.length, 0);
    const time = duration(reply.extensions?.server_latency?.total_ns ?? 0);
    byId("status").textContent = `${isRead(query) ? counted(rows, "row") : "Done"} in ${time}`;
    this.views.select(this.preferred);
    await this.reveal();
    // An answer without nodes, such as a count, is better seen than an empty picture.
    if (
      this.answer === answer &&
      this.views.selected === "graph" &&
      this.filled.has("graph") &&
      this.graph.isBlank &&
      rows > 0
    ) {
      this.views.select("table");
      await this.reveal();
    }
  }

  /**
   * Draws one node and its neighbours, in place of the answer's graph.
   * @param {string} guid
   * @param {string | null} dateline
   */
  focusOn(guid, dateline) {
    this.views.select("graph");
    return this.task.run(async (signal) => {
      this.display("graph");
      this.filled.add("graph");
      byId("status").textContent = "";
      await this.graph.show([guid], { dateline, signal });
      await this.graph.expand(guid);
    });
  }

  /** @param {Error} error */
  fail(error) {
    this.task.cancel();
    this.display(null);
    byId("failure").replaceChildren(element("strong", {}, error.name), error.message);
    byId("status").textContent = "";
  }

  /**
   * Says what to do, while there is no answer.
   * @param {string} advice
   */
  invite(advice) {
    this.display("table");
    byId("table").replaceChildren(element("p", { class: "empty" }, advice));
  }

  /** @param {string | null} shown */
  display(shown) {
    for (const view of VIEWS) byId(view).hidden = view !== shown;
    byId("failure").hidden = shown !== null;
  }

  reveal() {
    const [view, answer] = [this.views.selected, this.answer];
    return this.task.run(async (signal) => {
      if (!answer) return;
      this.display(view);
      if (this.filled.has(view)) return;
      const { query, reply } = answer;
      const scope = { dateline: answer.dateline, signal };
      if (view === "graph")
        await this.graph.show(await subjects(query, reply, scope), scope, isEmpty(query, reply));
      else if (view === "table") byId(view).replaceChildren(...(await this.tables(answer, scope)));
      else if (view === "plan") byId(view).replaceChildren(...(await plan(answer, scope)));
      else byId(view).textContent = clip(indented(reply.text), JSON_LENGTH_MAX);
      this.filled.add(view);
    });
  }

  /**
   * @param {Answer} answer
   * @param {Scope} scope
   */
  async tables({ query, reply }, scope) {
    const all = tables(query, reply.data).filter(({ rows, caption }) => rows.length > 0 || caption);
    if (all.length === 0)
      return [element("p", { class: "empty" }, isRead(query) ? "Nothing matches." : "Done.")];
    const shown = [...scalars(all.map(({ rows }) => rows.slice(0, ROWS_MAX)))];
    const guids = shown
      .map(([value]) => value)
      .filter(isGuid)
      .slice(0, LABELS_MAX);
    const cells = new Cells(await summarise(guids, scope), this.onOpen);
    return all.flatMap((one) => table(one, cells));
  }
}

/**
 * @param {Table} table
 * @param {Cells} cells
 */
function table({ caption, columns, rows }, cells) {
  const head = element("tr", {}, ...columns.map((name) => element("th", { scope: "col" }, name)));
  // `contents` stands for any number of items, so the last column takes those that are left over.
  const last = columns.length - 1;
  const body = rows.slice(0, ROWS_MAX).map((row) => {
    const values = row.length > columns.length ? [...row.slice(0, last), row.slice(last)] : row;
    return element(
      "tr",
      {},
      ...columns.map((name, index) => element("td", {}, cells.any(values[index] ?? null, name))),
    );
  });
  const title = caption !== "" && element("caption", {}, clip(caption, 400));
  const made = element("table", {}, title, element("thead", {}, head), element("tbody", {}, ...body));
  if (rows.length <= ROWS_MAX) return [made];
  return [made, element("p", {}, `These are the first ${ROWS_MAX} of ${counted(rows.length, "row")}.`)];
}

/**
 * @param {Answer} answer
 * @param {Scope} scope
 */
async function plan({ query, reply }, scope) {
  if (!isRead(query)) return [element("p", { class: "empty" }, "Only a read has a plan.")];
  if (query.language === "dql") return stages(reply);
  const { plan, cost } = await explain(query, reply, scope);
  const spent = new Map(cost.split(" ").map((pair) => [pair.split("=")[0], Number(pair.split("=")[1])]));
  const costs = Object.entries(COSTS).flatMap(([key, what]) =>
    spent.has(key) ? `${what}: ${spent.get(key)?.toLocaleString("en")}` : [],
  );
  return [element("ul", {}, step(plan)), element("p", { class: "quiet" }, costs.join(" · "))];
}

/**
 * Where the time of a DQL query went, which is all that the server tells of it.
 * @param {Reply} reply
 */
function stages(reply) {
  const times = Object.entries(reply.extensions?.server_latency ?? {});
  const items = times.map(([name, time]) => step([`${name.replace(/_ns$/, "")}: ${duration(time)}`]));
  const remark =
    "DQL reports its times only. A read in the graphd language also shows the planner's choices.";
  return [element("ul", {}, ...items), element("p", { class: "quiet" }, remark)];
}

/** @param {number} nanoseconds */
function duration(nanoseconds) {
  const digits = nanoseconds < 1e8 ? 2 : 5;
  return `${(nanoseconds / 1e6).toLocaleString("en", { maximumSignificantDigits: digits })} ms`;
}

/**
 * @param {any[]} node A sentence, and the nodes below it.
 * @returns {HTMLElement}
 */
function step([sentence, ...below]) {
  const [, subject, account] = /^(.*?)(?:: ([^:]*))?$/s.exec(sentence) ?? [];
  const list = below.length > 0 && element("ul", {}, ...below.map(step));
  return element("li", {}, element("code", {}, subject), account ?? "", list);
}

/**
 * JSON with a line for each member. Its numbers stay as they were written.
 * @param {string} text
 */
function indented(text) {
  let depth = 0;
  const line = () => `\n${"  ".repeat(Math.min(depth, 40))}`;
  return text.slice(0, JSON_LENGTH_MAX).replace(/"(?:[^"\\]|\\.)*"|\[\]|\{\}|[[\]{},:]/g, (token) => {
    depth += Number(token === "[" || token === "{") - Number(token === "]" || token === "}");
    if (token === "]" || token === "}") return line() + token;
    if (token === ":") return ": ";
    return token.length === 1 ? token + line() : token;
  });
}
