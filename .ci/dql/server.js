import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";

import dgraph from "dgraph-js-http";

/** Calls `use` with a client of a new server, and with that client's stub. */
export async function withServer({ flags = [], files = {} }, use) {
  const folder = await mkdtemp(join(tmpdir(), "graphd-dql-"));
  for (const [name, text] of Object.entries(files))
    await writeFile(join(folder, name), text, { mode: 0o600 });
  const ports = ["-i", "tcp://127.0.0.1:0", "--http", "127.0.0.1:0"];
  const server = spawn(process.env.GRAPHD, ["-d", "db", ...ports, ...flags], {
    cwd: folder,
    stdio: ["ignore", "pipe", "ignore"],
  });
  const exited = once(server, "exit");
  try {
    const stub = new dgraph.DgraphClientStub(await addressOf(server));
    await use(new dgraph.DgraphClient(stub), stub);
  } finally {
    server.kill();
    await exited;
    await rm(folder, { recursive: true });
  }
}

async function addressOf(server) {
  for await (const line of createInterface({ input: server.stdout })) {
    const [address] = line.match(/http:\/\/127\.0\.0\.1:\d+/) ?? [];
    if (address) return address;
  }
  throw new Error("the server did not start");
}
