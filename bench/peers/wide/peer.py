"""A peer in a process of its own, which can be ended when a query takes too much."""

import multiprocessing
import os
import re
import time
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from .. import engine
from .databases import PEERS

OUT_OF_MEMORY = re.compile(r"out of memory|buffer pool is full|bad_alloc", re.IGNORECASE)

# A peer keeps to its limit only with what it counts itself, so its process may be larger.
RESIDENT_SHARE_MAX = 1.25


class OverLimitError(Exception):
    """A query took too much time or memory. The text says which, for the table."""


@dataclass(frozen=True)
class Trial:
    """One run of a query."""

    query: str
    seconds: float
    answer: engine.Rows


class Peer:
    """Its process starts when it is needed, and again after it was ended."""

    def __init__(self, key: str, folder: Path, seconds_max: float, memory_bytes_max: int) -> None:
        self.key, self.name = key, PEERS[key].name
        self.seconds_max = seconds_max
        self._folder, self._memory_bytes_max = folder, memory_bytes_max
        self._process: multiprocessing.process.BaseProcess | None = None

    def trial(self, query: str, seconds_max: float) -> Trial:
        """Runs `query` once."""
        trial: Trial = self._ask(query, None, seconds_max)
        return trial

    def microseconds(self, query: str, seconds: float) -> float:
        """The median time of `query`, when it is repeated for so long."""
        return float(self._ask(query, seconds, seconds + self.seconds_max))

    def close(self) -> None:
        """Ends the process. It has written nothing that could be lost."""
        if self._process:
            self._process.kill()
            self._process.join()
            self._process = None

    def _ask(self, query: str, seconds: float | None, seconds_max: float) -> Any:  # noqa: ANN401
        process = self._process or self._start()
        self._pipe.send((query, seconds))
        deadline = time.monotonic() + seconds_max
        over_memory = f"> {self._memory_bytes_max / 1e9:g} GB"
        while not self._pipe.poll(0.1):
            is_late = time.monotonic() > deadline
            if (
                is_late
                or _resident_bytes(process.pid) > RESIDENT_SHARE_MAX * self._memory_bytes_max
            ):
                self.close()
                raise OverLimitError(f"> {seconds_max:.3g} s" if is_late else over_memory)
        try:
            reply = self._pipe.recv()
        except EOFError:
            self.close()
            raise OverLimitError("crashed") from None
        if not isinstance(reply, str):
            return reply
        self.close()
        if OUT_OF_MEMORY.search(reply):
            raise OverLimitError(over_memory)
        raise SystemExit(f"{self.name} refuses {query}\n{reply}")

    def _start(self) -> multiprocessing.process.BaseProcess:
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        arguments = (far_end, self.key, self._folder, self._memory_bytes_max)
        self._process = context.Process(target=_serve, args=arguments, daemon=True)
        self._process.start()
        far_end.close()
        self._pipe.recv()
        return self._process


def _resident_bytes(pid: int | None) -> int:
    pages = Path(f"/proc/{pid}/statm").read_text(encoding="ascii").split()[1]
    return int(pages) * os.sysconf("SC_PAGE_SIZE")


def _serve(pipe: Connection, key: str, folder: Path, memory_bytes_max: int) -> None:
    """Says when it is ready, and then answers each query, or sends the text of its error."""
    database = PEERS[key](folder, memory_bytes_max)
    pipe.send(None)
    while True:
        query, seconds = pipe.recv()
        try:
            if seconds is None:
                started = time.perf_counter()
                answer = engine.answer(database, query)
                pipe.send(Trial(query, time.perf_counter() - started, answer))
            else:
                pipe.send(engine.median_microseconds(database, [query], seconds))
        except Exception as error:
            pipe.send(f"{type(error).__name__}: {error}")
