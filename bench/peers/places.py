"""Counts the points within 5 km: by graphd's index, by a scan, and by SQLite's R-tree."""

import argparse
import json
import math
import random
import sqlite3
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

METRES = 5000
RADIANS = METRES / 6_371_000
WKT = "http://www.opengis.net/ont/geosparql#wktLiteral"

# A longitude and a latitude.
Place = tuple[float, float]

# The tree finds what lies in a box. The exact test compares unit vectors, to need no sines.
QUERY = """SELECT count(*) FROM places
    WHERE east >= ?1 AND west <= ?2 AND north >= ?3 AND south <= ?4
    AND (x - ?5) * (x - ?5) + (y - ?6) * (y - ?6) + (z - ?7) * (z - ?7) <= ?8"""


class Answers(NamedTuple):
    """One of each for every centre."""

    counts: list[int]
    microseconds: list[float]


def anywhere(rng: random.Random) -> Place:
    """In an area the size of Europe."""
    return rng.uniform(-10, 30), rng.uniform(36, 60)


def generate(count: int, rng: random.Random) -> list[Place]:
    """Four fifths lie around towns, some 5 km wide, and the rest anywhere."""
    towns = [anywhere(rng) for _ in range(count // 1000 + 1)]

    def one() -> Place:
        x, y = rng.choice(towns) if rng.random() < 0.8 else anywhere(rng)
        return round(rng.gauss(x, 0.07), 6), round(rng.gauss(y, 0.05), 6)

    return [one() for _ in range(count)]


def unit_vector(place: Place) -> tuple[float, float, float]:
    x, y = map(math.radians, place)
    return math.cos(y) * math.cos(x), math.cos(y) * math.sin(x), math.sin(y)


def ask_sqlite(folder: Path, places: list[Place], centres: list[Place], seconds: float) -> Answers:
    database = sqlite3.connect(folder / "places.sqlite")
    database.executescript(
        """PRAGMA cache_size = -1000000; PRAGMA locking_mode = EXCLUSIVE;
        CREATE VIRTUAL TABLE places USING rtree(id, west, east, south, north, +x, +y, +z)"""
    )
    with database:
        rows = ((x, x, y, y, *unit_vector((x, y))) for x, y in places)
        database.executemany("INSERT INTO places VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", rows)

    def arguments(centre: Place) -> tuple[float, ...]:
        (x, y), high = centre, math.degrees(RADIANS)
        wide = math.degrees(math.asin(math.sin(RADIANS) / math.cos(math.radians(y))))
        chord = 2 * math.sin(RADIANS / 2)
        return x - wide, x + wide, y - high, y + high, *unit_vector(centre), chord * chord

    questions = [arguments(centre) for centre in centres]
    counts = [database.execute(QUERY, question).fetchone()[0] for question in questions]
    samples: list[list[float]] = [[] for _ in questions]
    deadline = time.perf_counter() + seconds
    while not samples[0] or time.perf_counter() < deadline:
        for question, times in zip(questions, samples, strict=True):
            started = time.perf_counter()
            database.execute(QUERY, question).fetchone()
            times.append((time.perf_counter() - started) * 1e6)
    database.close()
    return Answers(counts, [statistics.median(times) for times in samples])


def ask_graphd(
    gbench: str, folder: Path, places: list[Place], centres: list[Place], seconds: float
) -> tuple[Answers, Answers]:
    """By the index, and for the first few centres by a scan."""
    triples = folder / "places.nt"
    with triples.open("w", encoding="utf-8") as file:
        for number, (x, y) in enumerate(places):
            file.write(f'_:p{number} <at> "POINT({x} {y})"^^<{WKT}> .\n')
    command = [gbench, "--places", "--load", str(triples), "--seconds", str(seconds)]
    command += ["--directory", str(folder / "graphd")]
    question = json.dumps({"centres": centres, "metres": METRES})
    report = json.loads(subprocess.check_output(command, input=question, text=True))
    indexed, scans = report["indexed"], report["scans"]
    replies = [json.loads(reply.removeprefix("ok ")) for reply in indexed["replies"]]
    return (
        Answers([reply["data"]["q"][0]["count"] for reply in replies], indexed["microseconds"]),
        Answers([scan["count"] for scan in scans], [scan["microseconds"] for scan in scans]),
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/places", description=__doc__)
    parser.add_argument("--gbench", required=True, help=argparse.SUPPRESS)
    parser.add_argument("--out", required=True, type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--centres", type=int, default=100, help="of each kind")
    parser.add_argument("--seconds", type=float, default=3, help="for each side")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--tiny", action="store_true", help="only show that all agree")
    flags = parser.parse_args()
    if flags.tiny:
        flags.points, flags.centres, flags.seconds = 5000, 10, 0

    rng, each = random.Random(flags.seed), flags.centres
    places = generate(flags.points, rng)
    centres = rng.choices(places, k=each) + [anywhere(rng) for _ in range(each)]
    flags.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=flags.out) as name:
        index, scan = ask_graphd(flags.gbench, Path(name), places, centres, flags.seconds)
        rtree = ask_sqlite(Path(name), places, centres, flags.seconds)
    if index.counts != rtree.counts or scan.counts != rtree.counts[: len(scan.counts)]:
        raise SystemExit(f"the counts differ: {index.counts}, {scan.counts}, {rtree.counts}")

    print(f"{flags.points:,} points; SQLite {sqlite3.sqlite_version}; medians\n")
    print("| Centre | Points found | graphd µs | R-tree µs | R-tree / graphd | Scan / graphd |")
    print("|---|--:|--:|--:|--:|--:|")
    scanned = statistics.median(scan.microseconds)
    for kind, part in (("one of the points", slice(each)), ("anywhere", slice(each, None))):
        own, peer = (statistics.median(side.microseconds[part]) for side in (index, rtree))
        found = statistics.median(index.counts[part])
        ratios = f"{peer / own:.2f} | {scanned / own:,.0f}"
        print(f"| {kind} | {found:.0f} | {own:.1f} | {peer:.1f} | {ratios} |")


if __name__ == "__main__":
    main()
