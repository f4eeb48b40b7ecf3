// GoGraph's published cases, on its relationship graph.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";

import { withServer } from "./server.js";

const file = (name) => join(process.env.SHARED, "data/relationship", name);
const nodesIn = (object) =>
  Object.values(object)
    .flat()
    .filter((value) => typeof value === "object");

function nodesPerDepth(nodes) {
  return nodes.length === 0 ? [] : [nodes.length, ...nodesPerDepth(nodes.flatMap(nodesIn))];
}

test("each case prints its number of nodes at each depth", () =>
  withServer({ flags: ["--load", file("people.rdf"), "--types", file("types.json")] }, async (client) => {
    const cases = JSON.parse(await readFile(file("cases.json"), "utf8"));
    assert.equal(cases.length, 7);
    for (const { name, query, nodes_per_depth: expected } of cases) {
      const { data } = await client.newTxn().query(query);
      assert.deepEqual(nodesPerDepth(nodesIn(data)), expected, name);
    }
  }));
