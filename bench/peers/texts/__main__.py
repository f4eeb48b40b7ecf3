"""Asks graphd and Oxigraph the very same SPARQL texts, and compares their answers and times."""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyoxigraph

from .. import engine, films, workload
from ..report import figure, markdown
from ..sparql import BASE, Oxigraph
from ..wide import graphd
from ..wide.shapes import agree
from . import social

Questions = dict[str, list[str]]
TSV = pyoxigraph.QueryResultsFormat.TSV
GRAPH = "absolute.nt"


class Printing(Oxigraph):
    """Like graphd it prints its result, so no row passes through Python while it is timed."""

    def table(self, query: str) -> bytes:
        solutions = self._store.query(query)
        assert isinstance(solutions, pyoxigraph.QuerySolutions)
        return solutions.serialize(format=TSV) or b""

    def run(self, query: str) -> Sequence[Iterable[object]]:
        return [self.table(query)]


@dataclass(frozen=True)
class Times:
    """The median microseconds of a shape."""

    shape: str
    ours: float
    theirs: float


def parse_flags() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench/sparql", description=__doc__)
    add = parser.add_argument
    add("films", nargs="?", type=Path, help="the film file (default: a generated graph)")
    add("--generate", type=int, default=30_000, metavar="N", help="films to generate (30000)")
    add("--people", type=int, default=10_000, metavar="N", help="in the social graph (10000)")
    add("--seed", type=int, default=1, help="for the graphs and the arguments (1)")
    add("--arguments", type=int, default=20, metavar="N", help="questions of a film shape (20)")
    add("--seconds", type=float, default=0.5, help="how long to repeat each shape (0.5)")
    add("--shape", action="append", help="only this one (repeatable)")
    add("--tiny", action="store_true", help="a small, quick run that only shows that both agree")
    add("--out", type=Path, required=True, help="the folder for the results (target/sparql)")
    add("--gbench", required=True, help=argparse.SUPPRESS)
    flags = parser.parse_args()
    if flags.tiny:
        flags.generate, flags.people, flags.arguments, flags.seconds = 300, 200, 4, 0
    if min(flags.generate, flags.people) < 100 or flags.arguments < 1:
        parser.error("--generate and --people must be at least 100, and --arguments positive")
    return flags


def write_films(flags: argparse.Namespace, folder: Path) -> Questions:
    graph = films.read(flags.films) if flags.films else films.generate(flags.generate, flags.seed)
    films.Dataset(graph, 1).write_ntriples(folder / GRAPH, BASE)
    return {
        shape: [engine.fill(Oxigraph.queries[shape], each) for each in arguments]
        for shape, arguments in workload.choose(graph, flags.arguments, flags.seed).items()
    }


def write_people(flags: argparse.Namespace, folder: Path) -> Questions:
    with graphd.start(flags.gbench, folder) as ours:
        size = {"people": flags.people, "seed": flags.seed}
        ours.command("generate", graph=size, folder=str(folder))
    with (
        (folder / "graph.nt").open(encoding="utf-8") as relative,
        (folder / GRAPH).open("w", encoding="utf-8") as absolute,
    ):
        absolute.writelines(f"<{BASE}{line[1:].replace(' <', f' <{BASE}')}" for line in relative)
    people = (str(flags.people // 7), str(flags.people // 2))
    return {shape: [engine.fill(query, people)] for shape, query in social.QUERIES.items()}


def ask_graphd(
    flags: argparse.Namespace, folder: Path, queries: list[str], *more: str
) -> tuple[float, list[bytes]]:
    """The median time of `queries`, and their results."""
    steps, report = folder / "workload.jsonl", folder / "gbench.json"
    with steps.open("w", encoding="utf-8") as file:
        for query in queries:
            text = query.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
            request = f'sparql ("/sparql?format=tsv" "application/sparql-query" "{text}")'
            print(json.dumps({"request": request}), file=file)
    command = [flags.gbench, str(steps), f"-d{folder / 'graphd'}", f"--report={report}"]
    subprocess.run(
        [*command, f"--seconds={flags.seconds}", *more], stdout=subprocess.DEVNULL, check=True
    )
    (timing,) = json.loads(report.read_text(encoding="utf-8"))["shapes"]
    replies = [json.loads(reply.removeprefix("ok"), strict=False) for reply in timing["replies"]]
    tables = [reply.split("\n", 1)[1].encode() for reply in replies]
    return statistics.median(timing["microseconds"]), tables


def rows(table: bytes) -> engine.Rows:
    solutions = pyoxigraph.parse_query_results(table, TSV)
    assert isinstance(solutions, pyoxigraph.QuerySolutions)
    return [tuple(cell.value for cell in row) for row in solutions]


def measure(flags: argparse.Namespace, folder: Path, questions: Questions) -> Iterator[Times]:
    """Loads the graph in `folder` into both, which then take turns at each shape."""
    shapes = [shape for shape in questions if shape in (flags.shape or questions)]
    if not shapes:
        return
    ask_graphd(flags, folder, ["ASK {}"], f"--load={folder / GRAPH}")
    peer = Printing()
    peer.load(folder, folder / "oxigraph")
    peer.settle()
    for shape in shapes:
        queries = questions[shape]
        microseconds, tables = ask_graphd(flags, folder, queries)
        for query, table in zip(queries, tables, strict=True):
            ours, theirs = rows(table), rows(peer.table(query))
            if not agree(ours, theirs, is_ordered="ORDER BY" in query):
                raise SystemExit(f"the answers differ: {query}\n{ours[:5]}\n{theirs[:5]}")
        times = Times(shape, microseconds, engine.median_microseconds(peer, queries, flags.seconds))
        print(f"{shape}: {times.ours:.0f} and {times.theirs:.0f} µs", file=sys.stderr)
        yield times
    peer.close()


def main() -> None:
    flags = parse_flags()
    flags.out.mkdir(parents=True, exist_ok=True)
    table = [["Median, µs", "graphd", Oxigraph.name, "Oxigraph / graphd"]]
    for name, write in (("films", write_films), ("wide", write_people)):
        with tempfile.TemporaryDirectory(dir=flags.out) as scratch:
            times = list(measure(flags, Path(scratch), write(flags, Path(scratch))))
        table += [[t.shape, *map(figure, (t.ours, t.theirs, t.theirs / t.ours))] for t in times]
        if times:
            mean = statistics.geometric_mean(t.theirs / t.ours for t in times)
            table.append([f"geometric mean, {name}", "", "", figure(mean)])
    if len(table) == 1:
        raise SystemExit(f"there is no shape {', '.join(flags.shape)}")
    (flags.out / "table.md").write_text(markdown(table) + "\n", encoding="utf-8")
    print(f"All answers agree.\n\n{markdown(table)}")


if __name__ == "__main__":
    main()
