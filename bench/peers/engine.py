"""What a peer must provide, and how it is timed."""

import gc
import statistics
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

from .workload import BOUNDARY, Arguments, Workload

Rows = list[tuple[str, ...]]


@dataclass
class Result:
    """What one database did."""

    name: str
    load_seconds: float | None
    disk_bytes: int | None
    microseconds: dict[str, float] = field(default_factory=dict)
    answers: dict[str, list[Rows]] = field(default_factory=dict)
    # Bounds on what its Python binding adds: to each query, and to each row.
    binding_microseconds: tuple[float, float] | None = None


def best_of(runs: Sequence[Result]) -> Result:
    """The least of each time. On a shared machine, speed changes from one second to the next."""
    shapes = runs[0].microseconds
    return replace(
        runs[0],
        load_seconds=min((run.load_seconds for run in runs if run.load_seconds), default=None),
        microseconds={shape: min(run.microseconds[shape] for run in runs) for shape in shapes},
    )


class Connection(Protocol):
    """An embedded database that is open."""

    name: str

    def run(self, query: str) -> Sequence[Iterable[object]]:
        """The complete result, as the binding gives it."""

    def text(self, cell: object) -> str:
        """A cell of a result, for comparing."""

    def close(self) -> None:
        """Frees its memory and ends its threads."""


class Peer(Connection, Protocol):
    """A database of films. Its queries hold `$0` and `$1` for arguments, and `$boundary`.

    Beside the shapes, `nothing` reads no data, `many_rows` returns a page of names, and `one_row`
    does the same work but returns only their total length.
    """

    queries: Mapping[str, str]

    def load(self, inputs: Path, folder: Path) -> None:
        """Creates a durable, indexed database in `folder`."""

    def settle(self) -> None:
        """Does whatever else makes it smaller or faster. This is not timed."""


def fill(query: str, arguments: Arguments) -> str:
    """The text of a query with its arguments."""
    for position, argument in enumerate(arguments):
        query = query.replace(f"${position}", argument)
    return query.replace("$boundary", BOUNDARY)


def measure(peer: Peer, inputs: Path, folder: Path, workload: Workload, seconds: float) -> Result:
    """Loads the graph into `peer`, and times each shape."""
    folder.mkdir()
    started = time.perf_counter()
    peer.load(inputs, folder)
    load_seconds = time.perf_counter() - started
    peer.settle()
    disk_bytes = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())

    result = Result(peer.name, load_seconds, disk_bytes)
    for shape, arguments in workload.items():
        queries = [fill(peer.queries[shape], each) for each in arguments]
        result.microseconds[shape], result.answers[shape] = _time(peer, queries, seconds)

    nothing, _ = _time(peer, [peer.queries["nothing"]], seconds)
    one_row, _ = _time(peer, [peer.queries["one_row"]], seconds)
    many_rows, (rows,) = _time(peer, [peer.queries["many_rows"]], seconds)
    result.binding_microseconds = (nothing, max(many_rows - one_row, 0) / len(rows))
    peer.close()
    return result


def _time(peer: Peer, queries: list[str], seconds: float) -> tuple[float, list[Rows]]:
    """The median over the queries of each one's median time, and their answers.

    As in gbench, a first round collects the answers and warms the caches, and later ones are timed.
    """
    answers = [answer(peer, query) for query in queries]
    return median_microseconds(peer, queries, seconds), answers


def answer(peer: Connection, query: str) -> Rows:
    """The result of a query, as text."""
    return [tuple(map(peer.text, row)) for row in peer.run(query)]


def median_microseconds(peer: Connection, queries: list[str], seconds: float) -> float:
    """Repeats the queries for so long, and at least once."""
    samples: list[list[float]] = [[] for _ in queries]
    # A collection walks the whole graph in Python's memory, which is no fault of the peer's.
    gc.disable()
    deadline = time.perf_counter() + seconds
    while not samples[0] or time.perf_counter() < deadline:
        for query, times in zip(queries, samples, strict=True):
            started = time.perf_counter_ns()
            peer.run(query)
            times.append((time.perf_counter_ns() - started) / 1000)
    gc.enable()
    return statistics.median(map(statistics.median, samples))
