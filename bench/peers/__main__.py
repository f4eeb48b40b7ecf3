"""Runs graphd and its peers side by side, checks that they agree, and reports their times."""

import argparse
import sys
import tempfile
from pathlib import Path

from . import chart, engine, films, graphd, report, sparql, tables, workload
from .cypher import Ladybug
from .sql import DuckDB

PEERS: dict[str, type[engine.Peer]] = {
    "oxigraph": sparql.Oxigraph,
    "ladybug": Ladybug,
    "duckdb": DuckDB,
}


def parse_flags() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench/compare", description=__doc__)
    add = parser.add_argument
    add("films", nargs="?", type=Path, help="the film file (default: a generated graph)")
    add("--copies", type=int, default=1, help="multiply the graph (default: 1)")
    add("--generate", type=int, default=30_000, metavar="N", help="films to generate (30000)")
    add("--seed", type=int, default=1, help="for the generated graph and the arguments (1)")
    add("--arguments", type=int, default=20, metavar="N", help="questions of each shape (20)")
    add("--seconds", type=float, default=0.5, help="how long to repeat each shape (0.5)")
    add("--runs", type=int, default=1, metavar="N", help="keep everyone's best of N runs (1)")
    add("--shape", action="append", choices=graphd.TEMPLATES, help="only this one (repeatable)")
    add("--peer", action="append", choices=PEERS, help="only this one (repeatable)")
    add("--server", metavar="tcp://HOST:PORT", help="time this server, which has the same graph")
    add("--dql", action="store_true", help="ask graphd in DQL; its size includes every structure")
    add("--tiny", action="store_true", help="a small, quick run that only shows that all agree")
    add("--write", type=Path, metavar="FILE", help="only write the graph, as N-Triples")
    add("--out", type=Path, required=True, help="the folder for the results (target/compare)")
    add("--gbench", required=True, help=argparse.SUPPRESS)
    flags = parser.parse_args()
    if flags.tiny:
        flags.generate, flags.copies, flags.arguments, flags.seconds = 300, 2, 4, 0
    if min(flags.copies, flags.arguments, flags.runs) < 1 or flags.generate < 100:
        parser.error("--copies, --arguments and --runs must be positive, --generate at least 100")
    if flags.films and not flags.films.is_file():
        parser.error(f"{flags.films} is not a file")
    return flags


def run_graphd(
    flags: argparse.Namespace, dataset: films.Dataset, questions: workload.Workload, scratch: Path
) -> engine.Result:
    if flags.server:
        command = [flags.gbench, f"--server={flags.server}"]
    else:
        dataset.write_ntriples(scratch / "graph.nt")
        command = [flags.gbench, f"--load={scratch / 'graph.nt'}", f"-d{scratch / 'graphd'}"]
    if flags.dql:
        command += ["--dql", "--structures"]
    return graphd.measure(command, flags.out, questions, flags.seconds)


def run_peers(
    flags: argparse.Namespace, dataset: films.Dataset, questions: workload.Workload, scratch: Path
) -> list[engine.Result]:
    names = [name for name in PEERS if name in (flags.peer or PEERS)]
    if "oxigraph" in names:
        dataset.write_ntriples(scratch / "absolute.nt", sparql.BASE)
    if names != ["oxigraph"]:
        tables.write(dataset, scratch)
    results = []
    for name in names:
        print(f"running {name}", file=sys.stderr)
        peer = PEERS[name]()
        results.append(engine.measure(peer, scratch, scratch / name, questions, flags.seconds))
    return results


def run_all(
    flags: argparse.Namespace, dataset: films.Dataset, questions: workload.Workload
) -> list[engine.Result]:
    """Loads and times graphd and then each peer, whose answers must agree."""
    # Beside the results, since the usual temporary folder may be in memory.
    with tempfile.TemporaryDirectory(dir=flags.out) as scratch:
        print("running graphd", file=sys.stderr)
        ours = run_graphd(flags, dataset, questions, Path(scratch))
        peers = run_peers(flags, dataset, questions, Path(scratch))
    differences = [line for peer in peers for line in report.disagreements(ours, peer, questions)]
    if differences:
        raise SystemExit("\n".join(["the answers differ:", *differences]))
    return [ours, *peers]


def main() -> None:
    flags = parse_flags()
    graph = films.read(flags.films) if flags.films else films.generate(flags.generate, flags.seed)
    dataset = films.Dataset(graph, flags.copies)
    if flags.write:
        dataset.write_ntriples(flags.write)
        return
    questions = workload.choose(graph, flags.arguments, flags.seed)
    questions = {shape: questions[shape] for shape in flags.shape or questions}

    flags.out.mkdir(parents=True, exist_ok=True)
    runs = [run_all(flags, dataset, questions) for _ in range(flags.runs)]
    ours, *peers = map(engine.best_of, zip(*runs, strict=True))

    triples = sum(1 for _ in dataset)
    title = f"Median time of a query on {triples:,} triples"
    table = report.table(ours, peers, triples)
    (flags.out / "table.md").write_text(table + "\n", encoding="utf-8")
    (flags.out / "chart.svg").write_text(chart.svg(ours, peers, title), encoding="utf-8")
    print(f"{title}; all answers agree.\n\n{table}\n\nChart: {flags.out.resolve() / 'chart.svg'}")


if __name__ == "__main__":
    main()
