// Neo4j's JavaScript driver against a master and its replica. GRAPHD names the command.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { after, before, test } from "node:test";

import neo4j from "neo4j-driver";

const { types, int } = neo4j;
const processes = [];
let folder, driver, master, replica;

async function start(...flags) {
  const ports = ["-i", "tcp://127.0.0.1:0", "--bolt", "127.0.0.1:0"];
  const options = { cwd: folder, stdio: ["ignore", "pipe", "ignore"] };
  const server = spawn(process.env.GRAPHD, ["-d", `db${processes.length}`, ...ports, ...flags], options);
  processes.push(server);
  let text;
  for await (const line of createInterface({ input: server.stdout })) {
    text ??= line.match(/tcp:\/\/\S+/)?.[0];
    const bolt = line.match(/bolt:\/\/(\S+)/)?.[1];
    if (bolt) return { text, bolt };
  }
  throw new Error("the server did not start");
}

before(async () => {
  folder = await mkdtemp(join(tmpdir(), "graphd-bolt-"));
  master = await start();
  replica = await start("-r", master.text);
  driver = neo4j.driver(`neo4j://${replica.bolt}`, neo4j.auth.basic("neo4j", "any"));
});

after(async () => {
  await driver?.close();
  await Promise.all(processes.map((server) => server.kill() && once(server, "exit")));
  await rm(folder, { recursive: true });
});

const value = async (text, parameters) => (await driver.executeQuery(text, parameters)).records[0].get(0);
const ints = (...numbers) => numbers.map((number) => int(number));

test("writes go to the master, and reads to the replica, which has them", async () => {
  const written = await driver.executeQuery("CREATE (:Fact)");
  const read = await driver.executeQuery("MATCH (f:Fact) RETURN count(f)", {}, { routing: "READ" });
  assert.deepEqual(
    [written.summary.server.address, read.summary.server.address],
    [master.bolt, replica.bolt],
  );
  assert.equal(written.summary.counters.updates().nodesCreated, 1);
  assert.deepEqual(read.records[0].get(0), int(1));
});

test("every value is echoed and stored", async () => {
  const values = [
    true,
    int("-9223372036854775808"),
    0.1,
    NaN,
    "😀é".repeat(20000),
    new Int8Array([0, -1]),
    ints(1, 2),
    new types.Date(...ints(-44, 3, 15)),
    new types.LocalTime(...ints(23, 59, 59, 999999999)),
    new types.Time(...ints(1, 2, 3, 4, -5400)),
    new types.LocalDateTime(...ints(1969, 12, 31, 23, 59, 59, 1)),
    new types.DateTime(...ints(2024, 2, 29, 12, 0, 0, 0, 19800)),
    new types.DateTime(...ints(2023, 10, 29, 2, 30, 0, 0, 3600), "Europe/Oslo"),
    new types.Duration(...ints(14, -3, 7, 9)),
    new types.Point(int(7203), 1.5, -2),
    new types.Point(int(4979), 10.75, 59.91, 23),
  ];
  const nested = { all: [null, ...values], map: {} };
  assert.deepEqual(await value("RETURN $nested", { nested }), nested);
  for (const [key, it] of values.entries()) {
    await driver.executeQuery("CREATE (:V {key: $key, it: $it})", { key, it });
    assert.deepEqual(await value("MATCH (v:V {key: $key}) RETURN v.it", { key }), it);
  }
});

test("nodes, relationships and paths", async () => {
  const path = await value("CREATE p = (:A {k: 'v'})-[:R]->(:B)<-[:S]-(:C) RETURN p");
  assert.deepEqual([path.start.labels, path.start.properties, path.end.labels], [["A"], { k: "v" }, ["C"]]);
  const { relationship } = path.segments[1];
  assert.deepEqual([relationship.type, relationship.startNodeElementId], ["S", path.end.elementId]);
});

test("results come in pages", async () => {
  const session = driver.session({ fetchSize: 70 });
  let last = 0;
  for await (const record of session.run(
    "UNWIND range(1, 99999) AS a UNWIND range(1, 99999) AS b RETURN b",
  )) {
    assert.equal(record.get("b").toNumber(), ++last);
    if (last === 1000) break;
  }
  await session.close();
  assert.equal(last, 1000);
});

test("a transaction is rolled back, and a managed one is retried after a conflict", async () => {
  await driver.executeQuery("CREATE (:Counter {n: 0})");
  const session = driver.session();
  const transaction = await session.beginTransaction();
  await transaction.run("MATCH (c:Counter) SET c.n = -1");
  await transaction.rollback();
  const seen = [];
  await session.executeWrite(async (transaction) => {
    const { records } = await transaction.run("MATCH (c:Counter) SET c.n = c.n + 1 RETURN c.n");
    if (seen.push(records[0].get(0)) === 1) await driver.executeQuery("MATCH (c:Counter) SET c.n = 10");
  });
  await session.close();
  assert.deepEqual(seen, ints(1, 11));
});

test("errors and warnings arrive with their codes", async () => {
  await assert.rejects(value("MATCH (n RETURN n"), { code: "Neo.ClientError.Statement.SyntaxError" });
  const { summary } = await driver.executeQuery("\nMATCH (n:Mono) RETURN n");
  assert.equal(summary.notifications[0].position.line, 2);
});
