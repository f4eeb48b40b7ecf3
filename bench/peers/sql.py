"""DuckDB, with a table of integer pairs for each kind of edge."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import duckdb

# Each table's columns, and the one it is sorted on so that scans can skip most of it.
TABLES = {
    "entity": ("id INTEGER, iri VARCHAR, name VARCHAR", "id"),
    "performance": ("id INTEGER, character VARCHAR", "id"),
    "is_a": ("entity INTEGER, kind INTEGER", "kind"),
    "directed_by": ("film INTEGER, person INTEGER", "person"),
    "starring": ("film INTEGER, performance INTEGER", "performance"),
    "actor": ("performance INTEGER, person INTEGER", "person"),
}


def _id(iri: str) -> str:
    return f"(SELECT id FROM entity WHERE iri = '{iri}')"


def _films_of(people: str) -> str:
    return f"SELECT film FROM starring JOIN actor USING (performance) WHERE person IN {people}"


def _cast_of(films: str) -> str:
    return f"SELECT person FROM starring JOIN actor USING (performance) WHERE film IN ({films})"


def _directors_of(films: str) -> str:
    return f"SELECT person FROM directed_by WHERE film IN ({films})"


def _names(ids: str) -> str:
    return f"SELECT name FROM entity WHERE name IS NOT NULL AND id IN ({ids})"


FIRST_FILMS = _films_of(_id("$0"))
HAS_PREFIX = "contains(lower(name), '$0') AND regexp_matches(lower(name), '(^|$boundary)$0')"
HAS_WORD = HAS_PREFIX.replace(")$0", ")$0($|$boundary)")
PAGE_OF_NAMES = "SELECT name FROM entity WHERE name IS NOT NULL LIMIT 10000"


class DuckDBConnection:
    """What does not depend on the graph."""

    name = f"DuckDB {duckdb.__version__}"
    _connection: duckdb.DuckDBPyConnection

    def run(self, query: str) -> Sequence[Sequence[object]]:
        return self._connection.execute(query).fetchall()

    def text(self, cell: object) -> str:
        return str(cell)

    def close(self) -> None:
        self._connection.close()


class DuckDB(DuckDBConnection):
    """In one file, with an index on the IRIs."""

    queries: Mapping[str, str] = {
        "lookup": "SELECT name FROM entity WHERE iri = '$0'",
        "director_films": _names(f"SELECT film FROM directed_by WHERE person = {_id('$0')}"),
        "actor_films": _names(FIRST_FILMS),
        "films_and_casts": f"""SELECT f.name, p.name FROM starring JOIN actor USING (performance)
            JOIN entity f ON f.id = film JOIN entity p ON p.id = person
            WHERE film IN ({FIRST_FILMS}) AND f.name IS NOT NULL AND p.name IS NOT NULL""",
        "co_stars": _names(f"{FIRST_FILMS} INTERSECT {_films_of(_id('$1'))}"),
        "word_search": f"SELECT name FROM entity WHERE {HAS_WORD}",
        "word_to_directors": _names(
            _directors_of(_films_of(f"(SELECT id FROM entity WHERE {HAS_WORD})"))
        ),
        "sorted_page": f"""SELECT name FROM entity JOIN is_a ON entity = id
            WHERE kind = {_id("/film/film")} AND name >= '$0' ORDER BY name LIMIT 20""",
        "hub_count": f"SELECT count(*) FROM is_a WHERE kind = {_id('$0')}",
        "never_acted": """SELECT count(DISTINCT person)
            FROM directed_by ANTI JOIN actor USING (person)""",
        "prolific": _names("SELECT person FROM actor GROUP BY person HAVING count(*) >= $0"),
        "acted_or_directed": _names(
            f"{FIRST_FILMS} UNION ALL SELECT film FROM directed_by WHERE person = {_id('$0')}"
        ),
        "word_prefix": f"SELECT name FROM entity WHERE {HAS_PREFIX}",
        "fan_out": f"""SELECT count(DISTINCT person) FROM ({
            _cast_of(f"SELECT film FROM directed_by WHERE person IN ({_directors_of(FIRST_FILMS)})")
        })""",
        "cycle": f"WITH films AS MATERIALIZED ({FIRST_FILMS}) "
        + _names(f"""{_directors_of("FROM films")} INTERSECT {_cast_of("FROM films")}
            INTERSECT SELECT entity FROM is_a WHERE kind = {_id("/people/person")}"""),
        "range_sorted": """SELECT name FROM entity SEMI JOIN directed_by ON person = id
            WHERE name >= '$0' AND name < '$1' ORDER BY name DESC LIMIT 100""",
        "whole_join": f"""SELECT count(DISTINCT film)
            FROM ({_films_of("(SELECT person FROM directed_by)")})""",
        "nothing": "SELECT 1",
        "many_rows": PAGE_OF_NAMES,
        "one_row": f"SELECT sum(strlen(name)) FROM ({PAGE_OF_NAMES})",
    }

    def load(self, inputs: Path, folder: Path) -> None:
        self._connection = duckdb.connect(folder / "films.duckdb")
        for table, (columns, order) in TABLES.items():
            self._connection.execute(
                f"""CREATE TABLE {table} AS FROM read_csv(?, columns = ?, auto_detect = false)
                ORDER BY {order}""",
                [str(inputs / f"{table}.csv"), dict(map(str.split, columns.split(",")))],
            )
        self._connection.execute("CREATE UNIQUE INDEX by_iri ON entity (iri); CHECKPOINT")

    def settle(self) -> None:
        self._connection.execute("ANALYZE; CHECKPOINT")
