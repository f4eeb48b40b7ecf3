"""Oxigraph, which indexes every order of a triple's parts by itself."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pyoxigraph

# SPARQL needs absolute IRIs, so Oxigraph gets the graph with this in front of each.
BASE = "x:"

STARRING, ACTOR = "<x:/film/film/starring>", "<x:/film/performance/actor>"
DIRECTED_BY = "<x:/film/film/directed_by>"


def _stars(film: str, role: str, actor: str) -> str:
    return f"?{role} {ACTOR} {actor} . ?{film} {STARRING} ?{role} ."


def _names(pattern: str) -> str:
    """The name of each distinct ?x. LATERAL makes it a look-up for each, and not a join of all."""
    return f"SELECT ?n {{ {{ SELECT DISTINCT ?x {{ {pattern} }} }} LATERAL {{ ?x <x:name> ?n }} }}"


def _has_word(*, whole: bool) -> str:
    boundary = r"[^a-z0-9\u0080-\U0010FFFF]"
    end = f"($|{boundary})" if whole else ""
    return f'FILTER(CONTAINS(LCASE(?w), "$0") && REGEX(LCASE(?w), "(^|{boundary})$0{end}"))'


FILMS_OF_FIRST = _stars("f", "r", "<x:$0>")
PAGE_OF_NAMES = "SELECT ?n { ?x <x:name> ?n } LIMIT 10000"


class Oxigraph:
    """On RocksDB, filled by its bulk loader."""

    name = f"Oxigraph {pyoxigraph.__version__}"
    queries: Mapping[str, str] = {
        "lookup": "SELECT ?n { <x:$0> <x:name> ?n }",
        "director_films": f"SELECT ?n {{ ?f {DIRECTED_BY} <x:$0> ; <x:name> ?n }}",
        "actor_films": _names(_stars("x", "r", "<x:$0>")),
        "films_and_casts": f"""SELECT ?n ?m {{ {{ SELECT DISTINCT ?f {{ {FILMS_OF_FIRST} }} }}
            LATERAL {{ ?f <x:name> ?n ; {STARRING} ?s . ?s {ACTOR} ?a . ?a <x:name> ?m }} }}""",
        "co_stars": _names(f"{_stars('x', 'r', '<x:$0>')} {_stars('x', 's', '<x:$1>')}"),
        "word_search": f"SELECT ?w {{ ?x <x:name> ?w {_has_word(whole=True)} }}",
        "word_to_directors": _names(f"""{{ ?a <x:name> ?w {_has_word(whole=True)} }}
            LATERAL {{ {_stars("f", "r", "?a")} ?f {DIRECTED_BY} ?x }}"""),
        "sorted_page": """SELECT ?n { ?f <x:type> <x:/film/film> ; <x:name> ?n FILTER(?n >= "$0") }
            ORDER BY ?n LIMIT 20""",
        "hub_count": "SELECT (COUNT(*) AS ?c) { ?x <x:type> <x:$0> }",
        "never_acted": f"""SELECT (COUNT(*) AS ?c) {{
            {{ SELECT DISTINCT ?d {{ ?f {DIRECTED_BY} ?d }} }}
            FILTER NOT EXISTS {{ ?r {ACTOR} ?d }} }}""",
        "prolific": f"""SELECT ?n {{
            {{ SELECT ?a {{ ?r {ACTOR} ?a }} GROUP BY ?a HAVING(COUNT(*) >= $0) }}
            LATERAL {{ ?a <x:name> ?n }} }}""",
        "acted_or_directed": _names(
            f"{{ {_stars('x', 'r', '<x:$0>')} }} UNION {{ ?x {DIRECTED_BY} <x:$0> }}"
        ),
        "word_prefix": f"SELECT ?w {{ ?x <x:name> ?w {_has_word(whole=False)} }}",
        "fan_out": f"""SELECT (COUNT(DISTINCT ?a) AS ?c) {{
            {{ SELECT DISTINCT ?d {{ {FILMS_OF_FIRST} ?f {DIRECTED_BY} ?d }} }}
            LATERAL {{ ?g {DIRECTED_BY} ?d ; {STARRING} ?s . ?s {ACTOR} ?a }} }}""",
        "cycle": _names(f"""{{ SELECT DISTINCT ?x {{ {FILMS_OF_FIRST} ?f {DIRECTED_BY} ?x }} }}
            {{ SELECT DISTINCT ?x {{ {FILMS_OF_FIRST} ?f {STARRING} ?s . ?s {ACTOR} ?x }} }}
            FILTER EXISTS {{ ?x <x:type> <x:/people/person> }}"""),
        "range_sorted": f"""SELECT ?n {{ {{ SELECT DISTINCT ?d {{ ?f {DIRECTED_BY} ?d }} }}
            LATERAL {{ ?d <x:name> ?n }} FILTER(?n >= "$0" && ?n < "$1") }}
            ORDER BY DESC(?n) LIMIT 100""",
        "whole_join": f"""SELECT (COUNT(DISTINCT ?f) AS ?c) {{
            {{ SELECT DISTINCT ?d {{ ?g {DIRECTED_BY} ?d }} }}
            LATERAL {{ {_stars("f", "r", "?d")} }} }}""",
        "nothing": "SELECT (1 AS ?one) {}",
        "many_rows": PAGE_OF_NAMES,
        "one_row": f"SELECT (SUM(STRLEN(?n)) AS ?c) {{ {PAGE_OF_NAMES} }}",
    }

    def load(self, inputs: Path, folder: Path) -> None:
        self._store = pyoxigraph.Store(str(folder))
        self._store.bulk_load(
            path=inputs / "absolute.nt", format=pyoxigraph.RdfFormat.N_TRIPLES, lenient=True
        )
        self._store.flush()

    def settle(self) -> None:
        self._store.optimize()

    def run(self, query: str) -> Sequence[Iterable[object]]:
        solutions = self._store.query(query)
        assert isinstance(solutions, pyoxigraph.QuerySolutions)
        return list(solutions)

    def text(self, cell: object) -> str:
        assert isinstance(cell, pyoxigraph.Literal)
        return cell.value

    def close(self) -> None:
        del self._store
