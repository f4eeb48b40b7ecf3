"""Neo4j's Python driver against a cluster that loses its master."""

import neo4j
from conftest import eventually


def test_routing_follows_the_master(start, etcd):
    servers = {it.bolt: it for it in (start("--etcd", etcd, "--cluster", "c") for _ in range(3))}

    def write(key):
        result = driver.execute_query("MERGE (:Fact {key: $key})", key=key)
        return str(result.summary.server.address)

    def read(count):
        result = driver.execute_query("MATCH (f:Fact) RETURN count(f)", routing_="r")
        assert result.records[0][0] == count
        return str(result.summary.server.address)

    with neo4j.GraphDatabase.driver(f"neo4j://{next(iter(servers))}") as driver:
        master = write(0)
    # The one address that this driver is given is the one that fails.
    with neo4j.GraphDatabase.driver(f"neo4j://{master}") as driver:
        replicas = servers.keys() - {master}
        # A driver keeps its table for some seconds, so an early one may lack a replica.
        eventually(lambda: {read(1) for _ in range(20)} == replicas)
        for key in range(1, 20):
            assert write(key) == master and read(key + 1) in replicas

        servers[master].process.kill()
        successor = write(20)
        assert successor in replicas
        for key in range(21, 40):
            assert write(key) == successor and read(key + 1) in replicas
