"""The measurements. Whatever is compared takes turns, so that a slow spell hits all sides."""

import argparse
import os
import shutil
import statistics
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

from .. import engine
from . import graphd
from .databases import PEERS
from .graphd import STRUCTURES, Graphd
from .peer import OverLimitError, Peer
from .shapes import SHAPES

WRITE_RATE = 1000

# A form of a query is given up once it has taken so many times as long as the best, plus a second.
SLOWER_FORM_MAX = 5

# A peer's query that takes longer is run only once, since warm caches would change little.
REPEATED_SECONDS_MAX = 10

# One turn of one side, which gives microseconds.
Side = Callable[[], float]


def progress(text: str) -> None:
    """Tells what is going on."""
    print(text, file=sys.stderr, flush=True)


class Benchmark:
    """One graph in all the databases, and what has been measured on it."""

    def __init__(self, flags: argparse.Namespace, folder: Path) -> None:
        self._flags, self._folder = flags, folder
        self._graph = {"people": flags.people, "seed": flags.seed}
        self._memory_bytes_max = int(flags.memory * 1e9)
        self._answers: dict[str, engine.Rows] = {}
        # By column and shape: microseconds or a ratio; or else the limit that a peer went over.
        self.figures: dict[str, dict[str, float]] = defaultdict(dict)
        self.over_limit: dict[tuple[str, str], str] = {}
        self.notes: list[str] = []

    def prepare(self) -> None:
        """Generates the graph and loads each database, unless an earlier run has."""
        inputs = self._folder / "inputs"
        for folder in _if_missing(inputs):
            with graphd.start(self._flags.gbench, folder) as ours:
                ours.command("generate", graph=self._graph, folder=str(folder))
        for folder in _if_missing(self._folder / "graphd"):
            with graphd.start(self._flags.gbench, folder) as ours:
                load = ours.command("load", file=str(inputs / "graph.nt"))
            self.notes.append(f"Loading {load['triples']:,} triples took {load['seconds']:.2f} s.")
        for key in self._flags.peer:
            for folder in _if_missing(self._folder / key):
                with closing(PEERS[key](folder, self._memory_bytes_max)) as database:
                    database.load(inputs)

    def build(self) -> None:
        """The first run of each shape without any structures, and the time to build them all."""
        for shape in self._flags.shape:
            self._remove_structures()
            with self._open() as ours:
                self.figures["build"][shape] = self._ask(ours, shape, 0).first_microseconds
        self._remove_structures()
        with self._open() as ours:
            built = ours.command("build")
        self.notes.append(
            f"Building the structures of all {built['predicates']} predicates took "
            f"{built['seconds']:.2f} s. With them the folder has {built['bytes'] / 1e6:,.1f} MB."
        )

    def plain(self) -> None:
        """graphd beside the peers."""
        with self._open() as ours, ExitStack() as stack:
            ours.command("build")
            limits = (self._flags.limit, self._memory_bytes_max)
            peers = [
                stack.enter_context(closing(Peer(key, self._folder / key, *limits)))
                for key in self._flags.peer
            ]
            for shape in self._flags.shape:
                self._ask(ours, shape, 0)
                sides = {"graphd": self._side(ours, shape)}
                for peer in peers:
                    try:
                        sides[peer.name] = self._peer_side(peer, shape)
                    except OverLimitError as error:
                        self.over_limit[peer.name, shape] = str(error)
                medians = self._take_turns(sides)
                progress(f"{shape}: " + ", ".join(f"{k} {v:,.0f} µs" for k, v in medians.items()))
                for name, median in medians.items():
                    self.figures[name][shape] = median

    def restart(self) -> None:
        """The first run of each shape in a new process, whose folder has the structures."""

        def first_run(shape: str) -> float:
            with self._open() as ours:
                return self._ask(ours, shape, 0).first_microseconds

        for shape in self._flags.shape:
            median = self._take_turns({"restart": partial(first_run, shape)})["restart"]
            self.figures["restart"][shape] = median
        with graphd.start(self._flags.gbench, self._folder / "graphd") as ours:
            seconds = ours.command("open", graph=self._graph)["seconds"]
        self.notes.append(f"Opening the folder, before a first run, took {seconds * 1e3:.1f} ms.")

    def past(self) -> None:
        """A changed copy, as of the state before the changes, over the plain run."""
        firsts: list[float] = []
        with self._open() as ours, self._open_copy() as copy:
            copy.command("change", count=self._flags.changes)
            # So that the past's structures must be derived from those of the present.
            copy.command("build")
            for shape in self._flags.shape:
                firsts.append(self._ask(copy, shape, 0, past=True).first_microseconds / 1e3)
                self._ratio(
                    "past", shape, self._side(copy, shape, past=True), self._side(ours, shape)
                )
        self.notes.append(
            f"The past lies {self._flags.changes:,} writes back. A shape's first run there, which "
            f"derives the structures that no earlier shape has, took up to {max(firsts):,.0f} ms."
        )

    def writes(self) -> None:
        """A copy that is being changed, over the plain run."""
        rates: list[float] = []

        def beside_writes(shape: str) -> float:
            turn = copy.time(self._request(shape), self._flags.seconds, write_rate=WRITE_RATE)
            rates.append(turn.write_rate or 0)
            return turn.microseconds

        with self._open() as ours, self._open_copy() as copy:
            copy.command("build")
            for shape in self._flags.shape:
                self._ratio("writes", shape, partial(beside_writes, shape), self._side(ours, shape))
        self.notes.append(
            f"The writer reached {statistics.median(rates):,.0f} writes a second in the median "
            f"turn, and {min(rates):,.0f} in the slowest."
        )

    def cores(self) -> None:
        """The time on one core over that on two."""

        def on(cores: int, shape: str) -> float:
            with self._open(cores=cores) as ours:
                return self._side(ours, shape)()

        for shape in self._flags.shape:
            self._ratio("cores", shape, partial(on, 1, shape), partial(on, 2, shape))

    @contextmanager
    def _open(self, folder: Path | None = None, cores: int | None = None) -> Iterator[Graphd]:
        with graphd.start(self._flags.gbench, folder or self._folder / "graphd", cores) as ours:
            ours.command("open", graph=self._graph)
            yield ours

    @contextmanager
    def _open_copy(self) -> Iterator[Graphd]:
        """A copy of the database, without its structures."""
        with tempfile.TemporaryDirectory(dir=self._folder) as scratch:
            folder = Path(scratch) / "graphd"
            ignore = shutil.ignore_patterns(STRUCTURES)
            shutil.copytree(self._folder / "graphd", folder, ignore=ignore)
            # Or the system would be writing the copy out while it is timed.
            for path in filter(Path.is_file, folder.rglob("*")):
                with path.open("rb") as file:
                    os.fsync(file.fileno())
            with self._open(folder) as copy:
                yield copy

    def _remove_structures(self) -> None:
        for file in (self._folder / "graphd").rglob(STRUCTURES):
            file.unlink()

    def _fill(self, query: str) -> str:
        return engine.fill(" ".join(query.split()), ("1", str(self._flags.people // 2)))

    def _request(self, shape: str) -> str:
        return self._fill(SHAPES[shape].graphd)

    def _check(self, shape: str, who: str, answer: engine.Rows) -> None:
        """Holds an answer against the first that was given."""
        first = self._answers.setdefault(shape, answer)
        if not answer or not SHAPES[shape].agree(first, answer):
            raise SystemExit(f"the answers to {shape} differ:\ngraphd: {first}\n{who}: {answer}")

    def _ask(self, ours: Graphd, shape: str, seconds: float, past: bool = False) -> graphd.Turn:
        turn = ours.time(self._request(shape), seconds, past=past)
        self._check(shape, "in the past" if past else "in a later run", turn.answer)
        return turn

    def _side(self, ours: Graphd, shape: str, past: bool = False) -> Side:
        return lambda: self._ask(ours, shape, self._flags.seconds, past).microseconds

    def _peer_side(self, peer: Peer, shape: str) -> Side:
        """Checks the answer of each of the peer's forms, and chooses the fastest."""
        seconds_max, failure = peer.seconds_max, ""
        times: dict[str, float] = {}
        for query in map(self._fill, getattr(SHAPES[shape], peer.key)):
            try:
                trial = peer.trial(query, seconds_max)
                self._check(shape, f"{peer.name}, to {query}", trial.answer)
                times[query] = trial.seconds * 1e6
                if trial.seconds < REPEATED_SECONDS_MAX:
                    times[query] = peer.microseconds(query, self._flags.seconds)
                seconds_max = min(seconds_max, SLOWER_FORM_MAX * trial.seconds + 1)
            except OverLimitError as error:
                failure = str(error)
        if not times:
            raise OverLimitError(failure)
        best = min(times, key=times.__getitem__)
        if times[best] >= REPEATED_SECONDS_MAX * 1e6:
            return lambda: times[best]

        def turn() -> float:
            try:
                return peer.microseconds(best, self._flags.seconds)
            except OverLimitError:
                return times[best]

        # A later form may have ended the process, and with it the warm caches.
        turn()
        return turn

    def _take_turns(self, sides: Mapping[str, Side]) -> dict[str, float]:
        turns = [[side() for side in sides.values()] for _ in range(self._flags.turns)]
        return dict(zip(sides, map(statistics.median, zip(*turns, strict=True)), strict=True))

    def _ratio(self, column: str, shape: str, above: Side, below: Side) -> None:
        medians = self._take_turns({"above": above, "below": below})
        self.figures[column][shape] = medians["above"] / medians["below"]


def _if_missing(folder: Path) -> Iterator[Path]:
    """Gives an empty folder to fill, unless `folder` exists. It gets that name once it is whole."""
    if not folder.exists():
        progress(f"making {folder}")
        unfinished = folder.with_suffix(".unfinished")
        shutil.rmtree(unfinished, ignore_errors=True)
        unfinished.mkdir(parents=True)
        yield unfinished
        unfinished.rename(folder)
