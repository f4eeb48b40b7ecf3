// npm's dgraph-js-http, unchanged.

import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:http2";
import { test } from "node:test";

import dgraph from "dgraph-js-http";

import { withServer } from "./server.js";

const SCHEMA =
  "name: string @index(exact) .\n stock: int .\n parts: [uid] @reverse .\n type Item { name stock parts }";
const BY_NAME = "query item($name: string) { items(func: eq(name, $name)) { uid stock parts { name } } }";

const find = async (txn, name) => (await txn.queryWithVars(BY_NAME, { $name: name })).data.items;

/** Declares the schema and one item, and gives its uid. */
async function stockUp(client, stock) {
  assert.equal((await client.alter({ schema: SCHEMA })).data.code, "Success");
  const setJson = { uid: "_:it", "dgraph.type": "Item", name: "lamp", stock, parts: [{ name: "wick" }] };
  return (await client.newTxn().mutate({ setJson, commitNow: true })).data.uids.it;
}

test("it alters, mutates, queries with variables and drops", () =>
  withServer({}, async (client, stub) => {
    await stub.detectApiVersion();
    assert.equal(stub.legacyApi, false);
    const uid = await stockUp(client, "3");
    const reader = client.newTxn({ readOnly: true, bestEffort: true });
    assert.deepEqual(await find(reader, "lamp"), [{ uid, stock: 3, parts: [{ name: "wick" }] }]);

    await client.newTxn().mutate({ deleteNquads: `<${uid}> <parts> * .`, commitNow: true });
    await client.alter({ dropAttr: "stock" });
    assert.deepEqual(await find(client.newTxn(), "lamp"), [{ uid }]);
    await client.alter({ dropAll: true });
    assert.deepEqual(await find(client.newTxn(), "lamp"), []);
    assert.equal((await find(reader, "lamp"))[0].stock, 3);

    await assert.rejects(client.newTxn().query('{ q(func: has(a)) { checkpwd(a, "x") } }'), (error) =>
      /`checkpwd` is not supported/.test(error.errors[0].message),
    );
  }));

test("a transaction commits, or is discarded", () =>
  withServer({}, async (client) => {
    const uid = await stockUp(client, 3);
    for (const ending of ["discard", "commit"]) {
      const txn = client.newTxn();
      const { rug } = (await txn.mutate({ setNquads: '_:rug <name> "rug" .' })).data.uids;
      await txn.mutate({ setJson: { uid: rug, stock: 1 }, deleteJson: { uid } });
      assert.deepEqual([await find(txn, "rug"), await find(txn, "lamp")], [[{ uid: rug, stock: 1 }], []]);
      assert.deepEqual(await find(client.newTxn(), "rug"), []);
      await txn[ending]();
      const counts = [
        (await find(client.newTxn(), "rug")).length,
        (await find(client.newTxn(), "lamp")).length,
      ];
      assert.deepEqual(counts, ending === "commit" ? [1, 0] : [0, 1]);
    }
  }));

test("the later of two conflicting commits is aborted", () =>
  withServer({}, async (client) => {
    const uid = await stockUp(client, 3);
    const [first, second] = [client.newTxn(), client.newTxn()];
    await first.mutate({ setJson: { uid, stock: 4 } });
    await second.mutate({ setJson: { uid, stock: 5 } });
    await second.commit();
    await assert.rejects(first.commit(), (error) => error === dgraph.ERR_ABORTED);
    assert.equal((await find(client.newTxn(), "lamp"))[0].stock, 5);
  }));

test("increments that race and retry lose none", () =>
  withServer({}, async (client) => {
    await stockUp(client, 0);
    async function increment() {
      const txn = client.newTxn();
      const [{ uid, stock }] = await find(txn, "lamp");
      await txn.mutate({ setJson: { uid, stock: stock + 1 } });
      await txn
        .commit()
        .catch((error) => (error === dgraph.ERR_ABORTED ? increment() : Promise.reject(error)));
    }
    await Promise.all(Array.from({ length: 12 }, increment));
    assert.equal((await find(client.newTxn(), "lamp"))[0].stock, 12);
  }));

test("its token decides what it may do", () => {
  const [reads, writes] = ["r", "w"].map((letter) => letter.repeat(32));
  const files = { tokens: `read ${reads}\nwrite ${writes}\n` };
  return withServer({ files, flags: ["--tokens", "tokens"] }, async (client) => {
    const isRefused = (status) => (error) => error.errorResponse.status === status;
    await assert.rejects(find(client.newTxn(), "lamp"), isRefused(401));
    client.setAlphaAuthToken(reads);
    assert.deepEqual(await find(client.newTxn(), "lamp"), []);
    await assert.rejects(client.alter({ dropAll: true }), isRefused(403));
    await assert.rejects(client.newTxn().mutate({ setJson: { name: "rug" } }), isRefused(403));
    client.setAlphaAuthToken(writes);
    await stockUp(client, 3);
  });
});

test("upserts at once make one node with its facets, and lose no update", () =>
  withServer({}, async (client) => {
    await stockUp(client, 3);
    const mutation = `upsert {
      query {
        lamp as var(func: eq(name, "lamp")) { stock as stock more as math(stock + 1) }
        bulb as found(func: eq(name, "bulb")) { name }
      }
      mutation { set { uid(lamp) <stock> val(more) . } }
      mutation @if(eq(len(bulb), 0)) {
        set { uid(bulb) <name> "bulb" . uid(lamp) <parts> uid(bulb) (count=2, spare=true) . }
      }
    }`;
    const upsert = () => client.newTxn().mutate({ mutation, commitNow: true });
    const replies = await Promise.all(Array.from({ length: 20 }, upsert));
    assert.equal(replies.filter(({ data }) => data.queries.found.length === 0).length, 1);
    const query = '{ q(func: eq(name, "lamp")) { stock parts @facets @facets(eq(spare, true)) { name } } }';
    assert.deepEqual((await client.newTxn().query(query)).data.q, [
      { stock: 23, parts: [{ name: "bulb", "parts|count": 2, "parts|spare": true }] },
    ]);
  }));

test("Ratel's first requests are answered", () =>
  withServer({}, async (client, stub) => {
    assert.equal((await stub.getState()).groups[1].members[1].leader, true);
    assert.ok((await stub.fetchUiKeywords()).keywords.some(({ name }) => name === "@facets"));
    const reply = await client.newTxn().query("{ q(func: uid(1)) { uid } }");
    assert.deepEqual(reply.data.q, [{ uid: "0x1" }]);
  }));

test("gRPC and GraphQL are refused by name", () =>
  withServer({}, async (_, stub) => {
    const session = connect(stub.addr);
    const call = session.request({
      ":method": "POST",
      ":path": "/api.Dgraph/Query",
      "content-type": "application/grpc",
    });
    const [headers] = await once(call.end(Buffer.alloc(5)), "response");
    session.destroy();
    assert.equal(headers["grpc-status"], "12");
    assert.match(headers["grpc-message"], /gRPC is not supported/);
    const reply = await fetch(`${stub.addr}/graphql`, { method: "POST", body: "{}" });
    assert.match((await reply.json()).errors[0].message, /GraphQL is not supported/);
  }));
