"""The wide questions in SPARQL. `$0` and `$1` are the numbers of two people."""

DATE = "^^<http://www.w3.org/2001/XMLSchema#date>"
START, KNOWS = "<x:person/$0>", "<x:knows>"


def _count(pattern: str, what: str = "*") -> str:
    return f"SELECT (COUNT({what}) AS ?count) {{ {pattern} }}"


def _top(key: str, more: str = "") -> str:
    return f"SELECT ?p ?key {{ ?p <x:{key}> ?key {more} }} ORDER BY DESC(?key) ?p LIMIT 20"


QUERIES = {
    "sum_of_ages": "SELECT (SUM(?age) AS ?sum) { ?p <x:age> ?age }",
    "count_by_city": "SELECT ?city (COUNT(*) AS ?n) { ?p <x:city> ?city } GROUP BY ?city",
    "latest_20": _top("joined"),
    "oldest_20": _top("age"),
    "month_count": _count(
        f'?p <x:joined> ?day FILTER(?day >= "2020-03-01"{DATE} && ?day <= "2020-03-31"{DATE})'
    ),
    "two_sided_filter": _count(
        f"?a <x:age> ?young ; {KNOWS} ?b . ?b <x:age> ?old FILTER(?young < 30 && ?old > 60)",
        "DISTINCT ?b",
    ),
    "top_in_degree": f"""SELECT ?b (COUNT(*) AS ?n) {{ ?a {KNOWS} ?b }}
        GROUP BY ?b ORDER BY DESC(?n) ?b LIMIT 10""",
    "all_reachable": _count(f"{START} {KNOWS}* ?b"),
    "mean_by_city": """SELECT ?city (AVG(?score) AS ?mean) { ?p <x:city> ?city ; <x:score> ?score }
        GROUP BY ?city""",
    "two_ranges": _count(
        "?p <x:age> ?age ; <x:score> ?score FILTER(?age >= 30 && ?age <= 49 && ?score >= 75.0)"
    ),
    "filtered_sum": """SELECT (SUM(?score) AS ?sum) {
        ?p <x:age> ?age ; <x:score> ?score FILTER(?age >= 65) }""",
    "filtered_top_20": _top("score", '; <x:city> "City 3"'),
    "triangles": _count(f"?a {KNOWS} ?b . ?b {KNOWS} ?c . ?a {KNOWS} ?c"),
    "paths_of_2": _count(f"?a {KNOWS} ?b . ?b {KNOWS} ?c"),
    "paths_of_3": _count(f"?a {KNOWS} ?b . ?b {KNOWS} ?c . ?c {KNOWS} ?d"),
    "within_3_hops": _count(f"{START} {KNOWS}?/{KNOWS}?/{KNOWS}? ?b", "DISTINCT ?b"),
    # SPARQL cannot ask for a shortest path, but only whether there is one.
    "is_reachable": _count(f"{START} {KNOWS}+ <x:person/$1>"),
}
