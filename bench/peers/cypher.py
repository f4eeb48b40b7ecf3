"""Ladybug, with a table for each kind of node and of edge."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import cast

import ladybug

NODES = {
    "entity": "id INT64, iri STRING PRIMARY KEY, name STRING",
    "performance": "id INT64 PRIMARY KEY, character STRING",
}
EDGES = {
    "is_a": "FROM entity TO entity",
    "directed_by": "FROM entity TO entity",
    "starring": "FROM entity TO performance",
    "actor": "FROM performance TO entity",
}

ACTS_IN = "<-[:actor]-(:performance)<-[:starring]-"
STARS = "-[:starring]->(:performance)-[:actor]->"
FIRST, SECOND = "(:entity {iri: '$0'})", "(:entity {iri: '$1'})"
NAMES = "WITH DISTINCT x.id AS id, x.name AS name WHERE name IS NOT NULL RETURN name"

# A backslash is doubled in a Cypher string.
BOUNDARY = r"[^a-z0-9\\x{80}-\\x{10FFFF}]"
HAS_PREFIX = f"lower(w.name) CONTAINS '$0' AND regexp_matches(lower(w.name), '(^|{BOUNDARY})$0')"
HAS_WORD = HAS_PREFIX.replace(")$0", f")$0($|{BOUNDARY})")
PAGE_OF_NAMES = "MATCH (x:entity) WHERE x.name IS NOT NULL WITH x.name AS name LIMIT 10000"


class LadybugConnection:
    """What does not depend on the graph."""

    name = f"Ladybug {ladybug.__version__}"
    _database: ladybug.Database
    _connection: ladybug.Connection

    def copy(self, table: str, folder: Path) -> None:
        """Fills a table from the CSV file of its name."""
        # A file cannot be a parameter; Cypher quotes strings as JSON does.
        file = json.dumps(str(folder / f"{table}.csv"), ensure_ascii=False)
        self._connection.execute(f"COPY {table} FROM {file} (auto_detect = false)")

    def run(self, query: str) -> Sequence[Sequence[object]]:
        result = self._connection.execute(query)
        assert isinstance(result, ladybug.QueryResult)
        return cast(list[list[object]], result.get_all())

    def text(self, cell: object) -> str:
        return str(cell)

    def close(self) -> None:
        self._connection.close()
        self._database.close()


class Ladybug(LadybugConnection):
    """In one file, with the IRI as the key of an entity."""

    queries: Mapping[str, str] = {
        "lookup": "MATCH (x:entity {iri: '$0'}) RETURN x.name",
        "director_films": f"""MATCH {FIRST}<-[:directed_by]-(x:entity)
            WHERE x.name IS NOT NULL RETURN x.name""",
        "actor_films": f"MATCH {FIRST}{ACTS_IN}(x:entity) {NAMES}",
        "films_and_casts": f"""MATCH {FIRST}{ACTS_IN}(f:entity)-[:starring]->(r:performance)
                -[:actor]->(p:entity)
            WITH DISTINCT r.id AS role, f.name AS film, p.name AS person
            WHERE film IS NOT NULL AND person IS NOT NULL RETURN film, person""",
        "co_stars": f"MATCH {FIRST}{ACTS_IN}(x:entity){STARS}{SECOND} {NAMES}",
        "word_search": f"MATCH (w:entity) WHERE {HAS_WORD} RETURN w.name",
        "word_to_directors": f"""MATCH (w:entity){ACTS_IN}(:entity)-[:directed_by]->(x:entity)
            WHERE {HAS_WORD} {NAMES}""",
        "sorted_page": """MATCH (x:entity)-[:is_a]->(:entity {iri: '/film/film'})
            WHERE x.name >= '$0' RETURN x.name ORDER BY x.name LIMIT 20""",
        "hub_count": f"MATCH {FIRST}<-[:is_a]-(:entity) RETURN count(*)",
        "never_acted": """MATCH (x:entity) WHERE EXISTS { MATCH (x)<-[:directed_by]-(:entity) }
            AND NOT EXISTS { MATCH (x)<-[:actor]-(:performance) } RETURN count(*)""",
        "prolific": """MATCH (x:entity)<-[:actor]-(:performance)
            WITH x.id AS id, x.name AS name, count(*) AS roles
            WHERE roles >= $0 AND name IS NOT NULL RETURN name""",
        "acted_or_directed": f"""MATCH {FIRST}{ACTS_IN}(x:entity) WHERE x.name IS NOT NULL
                RETURN x.name, x.id
            UNION MATCH {FIRST}<-[:directed_by]-(x:entity) WHERE x.name IS NOT NULL
                RETURN x.name, x.id""",
        "word_prefix": f"MATCH (w:entity) WHERE {HAS_PREFIX} RETURN w.name",
        "fan_out": f"""MATCH {FIRST}{ACTS_IN}(:entity)-[:directed_by]->(d:entity) WITH DISTINCT d
            MATCH (d)<-[:directed_by]-(:entity){STARS}(x:entity) RETURN count(DISTINCT x.id)""",
        "cycle": f"""MATCH {FIRST}{ACTS_IN}(:entity)-[:directed_by]->(x:entity) WITH DISTINCT x
            MATCH {FIRST}{ACTS_IN}(:entity){STARS}(x)-[:is_a]->(:entity {{iri: '/people/person'}})
            {NAMES}""",
        "range_sorted": f"""MATCH (x:entity)<-[:directed_by]-(:entity)
            WHERE x.name >= '$0' AND x.name < '$1' {NAMES} ORDER BY name DESC LIMIT 100""",
        "whole_join": f"""MATCH (d:entity)<-[:directed_by]-(:entity) WITH DISTINCT d
            MATCH (d){ACTS_IN}(x:entity) RETURN count(DISTINCT x.id)""",
        "nothing": "RETURN 1",
        "many_rows": f"{PAGE_OF_NAMES} RETURN name",
        "one_row": f"{PAGE_OF_NAMES} RETURN sum(size(name))",
    }

    def load(self, inputs: Path, folder: Path) -> None:
        self._database = ladybug.Database(folder / "films.ladybug")
        self._connection = ladybug.Connection(self._database)
        tables = (("NODE", NODES, inputs), ("REL", EDGES, inputs / "by_iri"))
        for kind, definitions, files in tables:
            for table, definition in definitions.items():
                self._connection.execute(f"CREATE {kind} TABLE {table}({definition})")
                self.copy(table, files)
        self._connection.execute("CHECKPOINT")

    def settle(self) -> None:
        pass
