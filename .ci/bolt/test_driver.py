"""Neo4j's Python driver against one server."""

import math
import subprocess
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path

import neo4j
import pytest
import pytz
from neo4j import exceptions
from neo4j.spatial import CartesianPoint, WGS84Point
from neo4j.time import Date, DateTime, Duration, Time

OSLO = pytz.timezone("Europe/Oslo")
# The clocks of Oslo showed this twice.
AMBIGUOUS = DateTime(2023, 10, 29, 2, 30, 0).to_native()
PROPERTIES = [
    True,
    -(2**63),
    2**63 - 1,
    0.1,
    2.0,
    math.inf,
    "",
    "😀\0é" * 20_000,
    b"\x00\xff",
    [1, 2],
    ["a", "b"],
    [],
    Date(1, 1, 1),
    Time(23, 59, 59, 999_999_999),
    Time(1, 2, 3, tzinfo=pytz.FixedOffset(-90)),
    DateTime(1969, 12, 31, 23, 59, 59, 1),
    DateTime(2024, 2, 29, 12, 0, 0, tzinfo=pytz.FixedOffset(330)),
    DateTime.from_native(OSLO.localize(AMBIGUOUS, is_dst=True)),
    DateTime.from_native(OSLO.localize(AMBIGUOUS, is_dst=False)),
    Duration(months=14, days=-3, seconds=7, nanoseconds=9),
    CartesianPoint((1.5, -2.0)),
    CartesianPoint((1.0, 2.0, 3.0)),
    WGS84Point((10.75, 59.91)),
    WGS84Point((10.75, 59.91, 23.0)),
]


def value(driver, text, **parameters):
    return driver.execute_query(text, parameters).records[0][0]


def test_every_value_is_echoed_and_stored(driver):
    nested = {"all": [None, *PROPERTIES], "map": {"": {}}}
    assert value(driver, "RETURN $it", it=nested) == nested
    assert math.isnan(value(driver, "RETURN $it", it=math.nan))
    for key, sent in enumerate(PROPERTIES):
        driver.execute_query("CREATE (:V {key: $key, it: $it})", key=key, it=sent)
        stored = value(driver, "MATCH (v:V {key: $key}) RETURN v.it", key=key)
        assert (type(stored), repr(stored)) == (type(sent), repr(sent))


def test_nodes_relationships_and_paths(driver):
    driver.execute_query("CREATE (:A:B {k: 1})-[:R {w: 2}]->(:C)<-[:S]-(:D)")
    path = value(driver, "MATCH p = (:A)--()--() RETURN p")
    assert [set(node.labels) for node in path.nodes] == [{"A", "B"}, {"C"}, {"D"}]
    first, second = path.relationships
    assert (first.type, dict(first), dict(first.start_node)) == ("R", {"w": 2}, {"k": 1})
    assert second.start_node == path.end_node
    found = value(driver, "MATCH ()-[r]->() WHERE elementId(r) = $id RETURN r", id=first.element_id)
    assert found.end_node.element_id == path.nodes[1].element_id


def test_results_come_in_pages(driver):
    with driver.session(fetch_size=70) as session:
        assert session.run("UNWIND range(1, 10000) AS n RETURN n").value() == [*range(1, 10001)]
        endless = session.run("UNWIND range(1, 99999) AS a UNWIND range(1, 99999) AS b RETURN b")
        assert [record[0] for record in islice(endless, 200)] == [*range(1, 201)]
        endless.consume()
        with session.begin_transaction() as transaction:
            for record in transaction.run("UNWIND range(1, 150) AS n RETURN n"):
                transaction.run("CREATE (:N {n: $n})", n=record["n"])
        assert session.run("MATCH (it:N) RETURN sum(it.n)").single()[0] == 150 * 151 // 2


def test_a_transaction_is_rolled_back(driver):
    def fail(transaction):
        transaction.run("CREATE (:Lost)").consume()
        raise KeyError

    with driver.session() as session:
        with pytest.raises(KeyError):
            session.execute_write(fail)
        transaction = session.begin_transaction()
        assert transaction.run("CREATE (n:Lost) RETURN count(n)").single()[0] == 1
        transaction.rollback()
    assert value(driver, "MATCH (n) RETURN count(n)") == 0


def test_a_managed_transaction_is_retried_after_a_conflict(driver):
    driver.execute_query("CREATE (:Counter {n: 0})")
    seen = []

    def increment(transaction):
        seen.append(transaction.run("MATCH (c:Counter) RETURN c.n").single()[0])
        if len(seen) == 1:
            driver.execute_query("MATCH (c:Counter) SET c.n = 10")
        transaction.run("MATCH (c:Counter) SET c.n = $n", n=seen[-1] + 1)

    with driver.session() as session:
        session.execute_write(increment)
    assert (seen, value(driver, "MATCH (c:Counter) RETURN c.n")) == ([0, 10], 11)


def test_lone_statements_need_no_retry(driver):
    def count(_):
        with driver.session() as session:
            session.run("MERGE (c:Counter) SET c.n = coalesce(c.n, 0) + 1").consume()

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(count, range(200)))
    assert value(driver, "MATCH (c:Counter) RETURN collect(c.n)") == [200]


def test_summaries(driver):
    summary = driver.execute_query("CREATE (:Moon {name: 'Io'})").summary
    assert (summary.query_type, summary.database) == ("w", "neo4j")
    assert summary.counters.contains_updates and summary.counters.nodes_created == 1
    statuses = driver.execute_query("\nMATCH (n:Mono) RETURN n").summary.gql_status_objects
    warning = next(status for status in statuses if status.is_notification)
    assert warning.position.line == 2
    assert driver.execute_query("EXPLAIN MATCH (n) RETURN n").summary.plan["children"]
    assert driver.execute_query("PROFILE MATCH (n) RETURN n").summary.profile["rows"] == 1


def test_errors_have_their_classes(driver):
    driver.execute_query("CREATE CONSTRAINT FOR (u:User) REQUIRE u.id IS UNIQUE")
    for text, error, words in [
        ("MATCH (n RETURN n", exceptions.CypherSyntaxError, "column 7"),
        ("CREATE (:User {id: 1}), (:User {id: 1})", exceptions.ConstraintError, "id"),
        ("RETURN $absent", exceptions.ClientError, "absent"),
    ]:
        with pytest.raises(error, match=words):
            driver.execute_query(text)
    endless = "UNWIND range(1, 99999) AS a UNWIND range(1, 99999) AS b RETURN sum(a % b)"
    with pytest.raises(exceptions.ClientError, match="timeout"):
        driver.execute_query(neo4j.Query(endless, timeout=0.1))


def test_tokens_and_tls(start, tmp_path):
    certify = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout key -out cert"
    subprocess.run(certify.split(), cwd=tmp_path, check=True, capture_output=True)
    (tmp_path / "tokens").write_text("read token-of-the-reader\n")
    uri = f"neo4j+ssc://{start('--tokens=tokens', '--tls-cert=cert', '--tls-key=key').bolt}"
    with neo4j.GraphDatabase.driver(uri, auth=("neo4j", "token-of-the-reader")) as driver:
        assert value(driver, "RETURN 1") == 1
        with pytest.raises(exceptions.Forbidden):
            driver.execute_query("CREATE ()")
    stranger = neo4j.GraphDatabase.driver(uri, auth=("neo4j", "guess"))
    with stranger, pytest.raises(exceptions.AuthError):
        stranger.verify_connectivity()


def test_the_example_of_the_manual_runs(start):
    page = (Path(__file__).parents[2] / "docs/bolt.md").read_text()
    example = page.split("```python\n")[1].split("```")[0]
    exec(example.replace("127.0.0.1:7687", start().bolt), {})
