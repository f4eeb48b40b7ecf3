"""Whether the answers agree, and the figures as a table."""

import statistics
from collections import Counter
from collections.abc import Iterator

from .engine import Result
from .workload import COLUMNS, ORDERED, Workload


def disagreements(ours: Result, peer: Result, workload: Workload) -> Iterator[str]:
    """A line for each question that `peer` answers differently."""
    for shape, arguments in workload.items():
        for each, mine, theirs in zip(
            arguments, ours.answers[shape], peer.answers[shape], strict=True
        ):
            # A peer may add a key after the columns that were asked for, to keep its rows apart.
            theirs = [row[: COLUMNS.get(shape, 1)] for row in theirs]
            if mine != theirs if shape in ORDERED else sorted(mine) != sorted(theirs):
                only_mine = list(Counter(mine) - Counter(theirs))[:3]
                only_theirs = list(Counter(theirs) - Counter(mine))[:3]
                yield (
                    f"{shape}{each}: {len(mine)} rows from {ours.name}, with {only_mine}; "
                    f"{len(theirs)} from {peer.name}, with {only_theirs}"
                )


def ratio(shape: str, ours: Result, peers: list[Result]) -> float:
    """How many times longer the best peer takes."""
    return min(peer.microseconds[shape] for peer in peers) / ours.microseconds[shape]


def table(ours: Result, peers: list[Result], triples: int) -> str:
    """The figures in Markdown."""
    everyone = [ours, *peers]
    ratios = {shape: ratio(shape, ours, peers) for shape in ours.microseconds}
    rows = [["Median, µs", *(result.name for result in everyone), "Best peer / graphd"]]
    for shape, times in ratios.items():
        rows.append([shape, *(figure(r.microseconds[shape]) for r in everyone), figure(times)])
    mean = statistics.geometric_mean(ratios.values())
    rows.append(["geometric mean", *("" for _ in everyone), figure(mean)])

    for label, values in (
        ("load, s", [result.load_seconds for result in everyone]),
        ("bytes a triple", [r.disk_bytes and r.disk_bytes / triples for r in everyone]),
    ):
        best = min(filter(None, values[1:]))
        rows.append([label, *map(figure, values), figure(values[0] and best / values[0])])
    if ours.load_seconds:
        slower = [r.load_seconds and r.load_seconds / ours.load_seconds for r in everyone]
        rows.append(["load / graphd's", *map(figure, slower), ""])
    for position, label in enumerate(("empty query, µs", "binding, µs a row")):
        costs = [r.binding_microseconds and r.binding_microseconds[position] for r in everyone]
        rows.append([label, *map(figure, costs), ""])
    return markdown(rows)


def figure(value: float | None) -> str:
    """A number with about three digits that matter."""
    if value is None:
        return ""
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f}"


def markdown(rows: list[list[str]]) -> str:
    """A table whose first row is its head."""
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    rule = ["-" * first, *("-" * (width - 1) + ":" for width in others)]
    lines = []
    for label, *cells in (rows[0], rule, *rows[1:]):
        padded = (cell.rjust(width) for cell, width in zip(cells, others, strict=True))
        lines.append(f"| {label.ljust(first)} | {' | '.join(padded)} |")
    return "\n".join(lines)
