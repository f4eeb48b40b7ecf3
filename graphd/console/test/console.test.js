import assert from "node:assert/strict";
import { after, test } from "node:test";

import { SAMPLE, launch, withConsole } from "./site.js";

const browser = await launch();
after(() => browser.close());

const PLANETS = { flags: ["--load", SAMPLE] };

const dot = (page, name) => page.locator("#nodes").getByRole("button", { name, exact: true });
const tab = (page, name) => page.getByRole("tab", { name, exact: true });
const shows = (page, selector, text) =>
  page.locator(selector).filter({ hasText: text, visible: true }).first().waitFor();

async function run(page, text) {
  await page.locator("#text").fill(text);
  await page.keyboard.press("Control+Enter");
}

/** Waits until the table has exactly these rows. */
async function hasRows(page, rows) {
  const escaped = rows
    .flat()
    .join("")
    .replace(/[^\w ]/g, "\\$&");
  await shows(page, "#table tbody", new RegExp(`^${escaped}$`));
}

test("it opens on a graph of the data, which grows on a click", () =>
  withConsole(browser, PLANETS, async (page) => {
    await dot(page, "Jupiter").waitFor();
    assert.match(await page.locator("#status").textContent(), /^22 rows in [\d.,]+ ms$/);
    assert.equal(await page.locator("#nodes > g").count(), 23);
    assert.equal(await page.locator("#edges > g").count(), 22);

    await dot(page, "Saturn").locator("circle").last().click();
    await dot(page, "Cassini").waitFor();
    await shows(page, "#aspect", /radius_km\s*58232/);
    await page.mouse.move(0, 0);
    if (process.env.PICTURE) await page.screenshot({ path: process.env.PICTURE });
  }));

for (const language of ["graphd", "DQL"]) {
  test(`every example in ${language} finds something, and has a plan`, () =>
    withConsole(browser, PLANETS, async (page) => {
      await dot(page, "Jupiter").waitFor();
      await tab(page, language).click();
      const expected = {
        "Follow “orbits”": /Charon.*Pluto/,
        "Facts about Mercury": /2440/,
        "Where most “orbits” links end": /^Sun9Jupiter4/,
        "The greatest “radius_km”": /^Sun695700Jupiter69911/,
        "Find the word “sun”": /^(Sun)+$/,
        "Count what has “orbits”": /^22$/,
      };
      const offered = await page.locator("#examples button").allTextContents();
      assert.deepEqual(offered, [...Object.keys(expected), "Add a fact to Mercury"]);
      for (const [name, rows] of Object.entries(expected)) {
        await tab(page, "Table").click();
        await page.getByRole("button", { name }).click();
        await shows(page, "#table tbody", rows);
        await tab(page, "Plan").click();
        await shows(page, "#plan li", language === "DQL" ? /processing.* ms/ : /ids/);
      }
    }));

  test(`an empty database gets its first facts in ${language}`, () =>
    withConsole(browser, {}, async (page) => {
      await shows(page, "#table", "This database is empty");
      await tab(page, language).click();
      await page.locator("#run").click();
      await shows(page, "#status", "Done");
      await page.getByRole("button", { name: "Follow “orbits”" }).click();
      await shows(page, "#status", "1 row");
      await dot(page, "Io").waitFor();
    }));
}

test("history and the slider show the past, and repeat no write", () =>
  withConsole(browser, PLANETS, async (page, url) => {
    const ask = async (data) => (await (await page.request.post(`${url}graphd`, { data })).json()).data;
    const [link, pluto, type] = await ask('read (type="name" value="Pluto" result=(guid left typeguid))');
    const [renamed] = await ask(`write (guid=${link} left=${pluto} typeguid=${type} value="134340 Pluto")`);
    await dot(page, "Jupiter").waitFor();
    await tab(page, "Table").click();
    await run(page, `read (left=${pluto} type="name" result=((left value)))`);
    await hasRows(page, [["134340 Pluto", "134340 Pluto"]]);
    await run(page, `write (guid=${renamed} live=false)`);
    await shows(page, "#status", "Done");
    const size = await ask("sync ()");

    await page.locator("#time").press("ArrowLeft");
    await hasRows(page, [["134340 Pluto", "134340 Pluto"]]);
    await page.locator("#time").press("ArrowLeft");
    await hasRows(page, [["Pluto", "Pluto"]]);
    await page.locator("#table").getByRole("button", { name: "Pluto" }).click();
    await tab(page, "History").click();
    await shows(page, "#aspect", /removed name 134340 Pluto.*changed name 134340 Pluto.*added name Pluto/);
    await page.locator("#aspect").getByTitle("Go to this time").first().click();
    await shows(page, "#table", "Nothing matches");

    await tab(page, "DQL").click();
    await run(page, "{ q(func: eq(discovered, 1930)) { name discovered } }");
    await hasRows(page, [["1930"]]);
    await page.locator("#time").fill(String(size - 2));
    await hasRows(page, [["Pluto", "1930"]]);
    await page.getByRole("button", { name: "Back to now" }).click();
    await hasRows(page, [["1930"]]);
    assert.equal(await ask("sync ()"), size);
  }));

test("the slider stops only between writes", () =>
  withConsole(browser, {}, async (page, url) => {
    const data = `write (value="a" ${'(<-left value="b")'.repeat(9)})`;
    for (let writes = 0; writes < 3; writes++) await page.request.post(`${url}graphd`, { data });
    await run(page, "read (optional result=count)");
    await shows(page, "#size", "30 primitives");
    const slider = page.locator("#time");
    for (const [key, size] of [
      ["ArrowLeft", 20],
      ["ArrowLeft", 10],
      ["ArrowRight", 20],
    ]) {
      await slider.press(key);
      await shows(page, "#moment", `after primitive ${size}`);
    }
    const { width, height } = await slider.boundingBox();
    await slider.click({ position: { x: 0.42 * width, y: height / 2 } });
    await shows(page, "#moment", "after primitive 10");
    assert.equal(await slider.inputValue(), "10");
  }));

test("it works by keyboard", () =>
  withConsole(browser, PLANETS, async (page) => {
    const focused = () =>
      page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.textContent);
    await dot(page, "Jupiter").waitFor();
    await page.keyboard.press("/");
    await page.keyboard.type("voyag");
    await shows(page, "#matches", /Voyager 1.*Voyager 2/);
    await page.keyboard.press("ArrowDown");
    await page.keyboard.press("Enter");
    await shows(page, "#node-name:focus", "Voyager 2");
    await shows(page, "#graph-note", "Added 5 nodes");
    await page.keyboard.press("Escape");
    await page.locator("#inspector").waitFor({ state: "hidden" });

    for (let presses = 0; (await focused()) !== "Voyager 2"; presses++) {
      assert(presses < 20);
      await page.keyboard.press("Tab");
    }
    await page.keyboard.press("ArrowRight");
    const neighbour = await focused();
    assert.notEqual(neighbour, "Voyager 2");
    await page.keyboard.press("Enter");
    await shows(page, "#node-name", neighbour);
    await page.locator("#nodes > g").nth(6).waitFor();
    assert.equal(await focused(), neighbour);

    await page.keyboard.press("Shift+Tab");
    assert.equal(await focused(), "Graph");
    await page.keyboard.press("ArrowRight");
    await shows(page, "#table", "Charon");
  }));

test("stored text is never markup, nor part of a query", () => {
  const markup = `<img src=x onerror=alert(1)><b>") \\ $& bold`;
  const literal = JSON.stringify(markup);
  const iri = `<${markup.replace(/[<>"\\ ]/g, (sign) => `\\u00${sign.charCodeAt(0).toString(16)}`)}>`;
  const text = `${iri} <name> ${literal} ; <type> ${literal} ; ${iri} ${iri} ; <knows> [ <name> "x" ] .`;
  return withConsole(browser, { files: { "a.ttl": text }, flags: ["--load", "a.ttl"] }, async (page) => {
    await dot(page, markup).waitFor();
    await page.locator("#search").fill(markup);
    await page.getByRole("option").filter({ hasText: markup }).first().click();
    for (const [name, part] of [
      ["Facts", "#aspect"],
      ["History", "#aspect ol"],
      ["Table", "#table"],
    ]) {
      await tab(page, name).click();
      await shows(page, part, markup);
    }
    await run(page, `read (comparator=${literal})`);
    await shows(page, "#failure", "<img");
    assert.equal(await page.locator("main img, main b, #matches img").count(), 0);
    const assign = () => page.evaluate(() => document.createRange().createContextualFragment(""));
    page.removeAllListeners("console");
    await assert.rejects(assign, /TrustedHTML/);
  });
});

test("a guarded server is asked with a token", () => {
  const token = "0123456789abcdef0123456789abcdef";
  const flags = [...PLANETS.flags, "--tokens", "tokens"];
  return withConsole(browser, { files: { tokens: `read ${token}\n` }, flags }, async (page) => {
    await page.locator("#token").fill("wrong");
    await page.keyboard.press("Enter");
    await shows(page, "#login", "does not know that token");
    await page.locator("#token").fill(token);
    await page.keyboard.press("Enter");
    await dot(page, "Jupiter").waitFor();
    page.removeAllListeners("console");
    await run(page, "write ()");
    await shows(page, "#failure", "needs the role write");
  });
});
