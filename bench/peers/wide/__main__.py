"""Asks graphd, DuckDB and Ladybug questions that touch much of a social graph."""

import argparse
import os
import shutil
from pathlib import Path

from ..report import figure, markdown
from .databases import PEERS
from .measure import Benchmark, progress
from .shapes import SHAPES

# What is measured of graphd alone, with the head of its column.
CASES = {
    "build": "First run, building, ms",
    "restart": "After a restart, ms",
    "writes": "Beside writes / plain",
    "past": "Past / plain",
    "cores": "One core / two",
}


def parse_flags() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench/wide", description=__doc__)
    add = parser.add_argument
    add("--people", type=int, default=300_000, metavar="N", help="the size of the graph (300000)")
    add("--seed", type=int, default=1, help="for the graph (1)")
    add("--shape", action="append", choices=SHAPES, help="only this one (repeatable)")
    add("--peer", action="append", choices=[*PEERS, "none"], help="only this one (repeatable)")
    add("--case", action="append", choices=[*CASES, "none"], help="only this one (repeatable)")
    add("--turns", type=int, default=3, metavar="N", help="of each side at each shape (3)")
    add("--seconds", type=float, default=0.3, help="the length of a turn (0.3)")
    add("--changes", type=int, default=30_000, metavar="N", help="writes since the past (30000)")
    add("--limit", type=float, default=60, metavar="SECONDS", help="for a peer's query (60)")
    add("--memory", type=float, default=6, metavar="GB", help="for each peer (6)")
    add("--fresh", action="store_true", help="generate and load again")
    add("--tiny", action="store_true", help="a small, quick run that only shows that all agree")
    add("--out", type=Path, required=True, help="the folder for all files (target/wide)")
    add("--gbench", required=True, help=argparse.SUPPRESS)
    flags = parser.parse_args()
    if flags.tiny:
        flags.people, flags.changes, flags.turns, flags.seconds, flags.fresh = 1000, 300, 1, 0, True
    if flags.people < 1000 or min(flags.turns, flags.changes, flags.limit, flags.memory) <= 0:
        parser.error("--people must be at least 1000; --turns, --changes and the limits positive")
    if min(flags.seed, flags.seconds) < 0:
        parser.error("--seed and --seconds must not be negative")
    flags.shape = [shape for shape in SHAPES if shape in (flags.shape or SHAPES)]
    flags.peer = [peer for peer in PEERS if peer in (flags.peer or PEERS)]
    flags.case = [case for case in CASES if case in (flags.case or CASES)]
    if "cores" in flags.case and len(os.sched_getaffinity(0)) < 2:
        progress("there is only one core, so none is compared with two")
        flags.case.remove("cores")
    return flags


def milliseconds(microseconds: float) -> str:
    """A time for the table."""
    return figure(microseconds / 1000) if microseconds >= 1000 else f"{microseconds / 1000:.3f}"


def table(flags: argparse.Namespace, benchmark: Benchmark) -> str:
    """The figures in Markdown."""
    figures, peers = benchmark.figures, [PEERS[key].name for key in flags.peer]
    rows = [["Median, ms", "graphd", *peers, "Better peer / graphd"]]
    rows[0] += [CASES[case] for case in flags.case]
    for shape in flags.shape:
        ours = figures["graphd"][shape]
        times = [figures[peer][shape] for peer in peers if shape in figures[peer]]
        row = [shape, milliseconds(ours)]
        row += [
            benchmark.over_limit.get((p, shape)) or milliseconds(figures[p][shape]) for p in peers
        ]
        row.append(figure(min(times) / ours if times else None))
        for case in flags.case:
            row.append(
                (milliseconds if CASES[case].endswith("ms") else figure)(figures[case][shape])
            )
        rows.append(row)
    return markdown(rows)


def main() -> None:
    flags = parse_flags()
    folder = flags.out / f"{flags.people}-{flags.seed}"
    if flags.fresh:
        shutil.rmtree(folder, ignore_errors=True)
    benchmark = Benchmark(flags, folder)
    benchmark.prepare()
    benchmark.plain()
    for case in flags.case:
        progress(f"measuring the case {case}")
        getattr(benchmark, case)()
    answered = {shape for key in flags.peer for shape in benchmark.figures[PEERS[key].name]}
    if unconfirmed := [shape for shape in flags.shape if shape not in answered]:
        benchmark.notes.append(f"No peer has confirmed the answers to {', '.join(unconfirmed)}.")
    title = f"{flags.people:,} people; all answers that were given agree."
    text = "\n".join([title, "", table(flags, benchmark), "", *benchmark.notes])
    (folder / "table.md").write_text(text + "\n", encoding="utf-8")
    print(text)


if __name__ == "__main__":
    main()
