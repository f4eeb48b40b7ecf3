// A server with some data, and the console open on it in a headless browser.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

import { chromium } from "playwright-core";

export const SAMPLE = fileURLToPath(new URL("../../sample/solar-system.ttl", import.meta.url));

export function launch() {
  const args = ["--disable-gpu", "--disable-quic", "--disable-component-update", "--disable-sync"];
  return chromium.launch({ executablePath: process.env.CHROMIUM, args });
}

/** Calls `use` with the page. It fails if the page has an error, or asks anything of another host. */
export async function withConsole(browser, { flags = [], files = {}, ...options }, use) {
  const folder = await mkdtemp(join(tmpdir(), "graphd-console-"));
  for (const [name, text] of Object.entries(files))
    await writeFile(join(folder, name), text, { mode: 0o600 });
  const ports = ["-i", "tcp://127.0.0.1:0", "--http", "127.0.0.1:0"];
  const server = spawn(process.env.GRAPHD, ["-d", "db", "-S", ...ports, ...flags], {
    cwd: folder,
    stdio: ["ignore", "pipe", "ignore"],
  });
  const exited = once(server, "exit");
  const page = await browser.newPage({
    viewport: { width: 1280, height: 720 },
    reducedMotion: "reduce",
    ...options,
  });
  try {
    const url = await addressOf(server);
    const problems = [];
    page.on("pageerror", (error) => problems.push(error.stack));
    page.on("console", (message) => /status of 401/.test(message.text()) || problems.push(message.text()));
    await page.route(
      (asked) => !asked.href.startsWith(url),
      (route) => {
        problems.push(route.request().url());
        return route.abort();
      },
    );
    await page.goto(url);
    await use(page, url);
    assert.deepEqual(problems, []);
  } finally {
    await page.close();
    server.kill();
    await exited;
    await rm(folder, { recursive: true });
  }
}

async function addressOf(server) {
  for await (const line of createInterface(server.stdout)) {
    const url = /http:\/\/\S+/.exec(line);
    if (url) return url[0];
  }
  throw new Error("the server did not start");
}
