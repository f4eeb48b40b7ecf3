"""Servers for the drivers to talk to. GRAPHD names the command."""

import os
import re
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import neo4j
import pytest


@dataclass
class Server:
    process: subprocess.Popen[str]
    bolt: str


Start = Callable[..., Server]


@pytest.fixture
def start(tmp_path: Path) -> Iterator[Start]:
    """Starts a server on free ports, with further flags."""
    processes: list[subprocess.Popen[str]] = []

    def start_one(*flags: str) -> Server:
        name = f"server-{len(processes)}"
        ports = ["-i", "tcp://127.0.0.1:0", "--bolt", "127.0.0.1:0"]
        command = [os.environ["GRAPHD"], "-d", name, "-l", f"{name}.log", *ports, *flags]
        process = subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True)
        processes.append(process)
        for line in process.stdout or []:
            if found := re.search(r"bolt(?:\+s)?://(\S+)", line):
                return Server(process, found[1])
        raise RuntimeError("the server did not start")

    yield start_one
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def driver(start: Start) -> Iterator[neo4j.Driver]:
    with neo4j.GraphDatabase.driver(f"neo4j://{start().bolt}", auth=("neo4j", "any")) as driver:
        yield driver


@pytest.fixture
def etcd(tmp_path: Path) -> Iterator[str]:
    """The address of an etcd of one member."""
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        client, peer = (f"http://127.0.0.1:{it.getsockname()[1]}" for it in (a, b))
    command = [
        "etcd",
        f"--data-dir={tmp_path / 'etcd'}",
        f"--listen-client-urls={client}",
        f"--advertise-client-urls={client}",
        f"--listen-peer-urls={peer}",
        f"--initial-advertise-peer-urls={peer}",
        f"--initial-cluster=default={peer}",
    ]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        yield client
        process.kill()


def eventually(holds: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
