"""Checks that loading and then exporting gives an isomorphic graph, as pyoxigraph judges it."""

import gzip
import re
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pyoxigraph import (
    CanonicalizationAlgorithm,
    Dataset,
    QuerySolutions,
    RdfFormat,
    Store,
    parse,
    serialize,
)

BASE = "https://w3c.github.io/rdf-tests/rdf/rdf11/"
SUITES = {
    "rdf-n-triples": RdfFormat.N_TRIPLES,
    "rdf-n-quads": RdfFormat.N_QUADS,
    "rdf-turtle": RdfFormat.TURTLE,
}
EXPORTS = {
    "nquads": RdfFormat.N_QUADS,
    "ntriples": RdfFormat.N_TRIPLES,
    "turtle": RdfFormat.TURTLE,
    "trig": RdfFormat.TRIG,
}
PLAIN = b"""
    PREFIX : <http://example.org/>
    :io a :Moon ; :name "Io"@en, "<\\u00e9>\\n&" ; :km 1821.6 ; :near [ :list (1 :a "b") ] .
"""
ANNOTATED = b"""
    PREFIX : <http://example.org/>
    :io :orbits :jupiter {| :days 1.77 ; :by [ :name "G" ] |} {| :days 2 |} ; :km 1 {| :off 0 |} .
    :g { :io :near :europa ~ :claim {| :by :ada |} ~ _:r . :bob :doubts _:r }
"""
TESTS = """
    PREFIX mf: <http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#>
    SELECT ?type ?action ?result
    { ?t a ?type ; mf:action ?action OPTIONAL { ?t mf:result ?result } }
"""


@dataclass
class Case:
    path: Path
    syntax: RdfFormat
    base: str
    is_valid: bool
    result: Path | None


@dataclass
class Server:
    binaries: Path
    address: str

    def run(self, tool: str, *arguments: str | Path) -> subprocess.CompletedProcess[bytes]:
        command = [self.binaries / tool, "-i", self.address, *arguments]
        return subprocess.run(command, capture_output=True, timeout=300)

    def output(self, tool: str, *arguments: str | Path) -> bytes:
        finished = self.run(tool, *arguments)
        if finished.returncode != 0:
            raise ValueError(finished.stderr.decode().strip())
        return finished.stdout

    def load_alone(self, *arguments: str | Path) -> None:
        self.output("gsh", 'restore ("6" 0 0)')
        self.output("gload", *arguments)


def cases(suites: Path) -> Iterator[Case]:
    for suite, syntax in SUITES.items():
        manifest, base = Store(), f"{BASE}{suite}/"
        manifest.load(path=suites / suite / "manifest.ttl", base_iri=base)
        solutions = manifest.query(TESTS)
        assert isinstance(solutions, QuerySolutions)
        for kind, action, result in solutions:
            yield Case(
                path=suites / action.value.removeprefix(BASE),
                syntax=syntax,
                base=action.value,
                is_valid="Negative" not in kind.value,
                result=result and suites / result.value.removeprefix(BASE),
            )


def canonical(text: bytes, syntax: RdfFormat, base: str | None = None) -> Dataset:
    graph = Dataset(parse(text, syntax, base_iri=base))
    graph.canonicalize(CanonicalizationAlgorithm.UNSTABLE)
    return graph


def compare(server: Server, export: str, expected: Dataset, base: str | None = None) -> None:
    text = server.output("gdump", "--format", export)
    if canonical(text, EXPORTS[export], base) != expected:
        raise ValueError(
            f"its {export} export is another graph:\n{text[:500].decode(errors='replace')}"
        )


def check(server: Server, case: Case) -> None:
    if not case.is_valid:
        for flags in [], ["--base", case.base]:
            finished = server.run("gload", "--strict", *flags, case.path)
            if finished.returncode != 1 or not re.search(rb":\d+:\d+: ", finished.stderr):
                raise ValueError(f"--strict does not refuse it with a place: {finished.stderr!r}")
        return
    if case.result:
        expected = canonical(case.result.read_bytes(), RdfFormat.N_TRIPLES)
    else:
        expected = canonical(case.path.read_bytes(), case.syntax, case.base)
    has_graphs = case.syntax == RdfFormat.N_QUADS
    server.load_alone("--strict", "--base", case.base, case.path)
    for export in ["nquads", "trig"] if has_graphs else ["nquads", "ntriples", "turtle"]:
        compare(server, export, expected)
    # With no flag, relative IRIs stay as written, and it is the judge that resolves them.
    has_relative_base = re.search(rb"(?i)base\s*<(?!\w+:)", case.path.read_bytes())
    if has_relative_base:
        server.load_alone("--base", case.base, case.path)
    else:
        server.load_alone(case.path)
    compare(server, "nquads" if has_graphs else "turtle", expected, case.base)


def check_films(server: Server, films: Path) -> None:
    """Their IRIs are relative and untidy, so the judge reads both sides leniently."""

    def read(text: bytes, syntax: RdfFormat) -> Dataset:
        graph = Dataset(parse(text, syntax, lenient=True))
        graph.canonicalize(CanonicalizationAlgorithm.UNSTABLE)
        return graph

    server.load_alone(films)
    expected = read(gzip.decompress(films.read_bytes()), RdfFormat.N_QUADS)
    for export in "nquads", "turtle":
        if read(server.output("gdump", "--format", export), EXPORTS[export]) != expected:
            raise ValueError(f"the {export} export of the films is another graph")
    print(f"films: {len(expected):,} distinct triples come back")


def check_syntaxes(server: Server) -> None:
    """Loads what the judge writes in the syntaxes that the W3C's files here do not cover."""
    for text, syntaxes in [
        (PLAIN, [RdfFormat.RDF_XML, RdfFormat.JSON_LD]),
        (ANNOTATED, [RdfFormat.N_QUADS, RdfFormat.TRIG]),
    ]:
        quads = list(parse(text, RdfFormat.TRIG))
        for content in [text, *(serialize(quads, format=syntax) for syntax in syntaxes)]:
            with tempfile.NamedTemporaryFile() as file:
                Path(file.name).write_bytes(content or b"")
                server.load_alone(file.name)
            for export in "nquads", "trig":
                compare(server, export, canonical(text, RdfFormat.TRIG))
    print("RDF/XML, JSON-LD and annotations come back")


def check_all(server: Server, data: Path) -> bool:
    counts: Counter[str] = Counter()
    for case in cases(data / "w3c"):
        try:
            check(server, case)
            counts["valid" if case.is_valid else "invalid"] += 1
        except (ValueError, SyntaxError) as error:
            print(f"{case.path}: {error}")
            counts["failed"] += 1
    print(
        f"W3C: {counts['valid']} come back, {counts['invalid']} refused, {counts['failed']} wrong"
    )
    check_syntaxes(server)
    check_films(server, data / "films" / "films.nq.gz")
    return counts.keys() == {"valid", "invalid"}


def main(binaries: Path, data: Path) -> int:
    with tempfile.TemporaryDirectory() as folder:
        command: list[str | Path] = [binaries / "graphd", "-d", folder, "-S", "-v", "warn"]
        command += ["-i", "tcp://127.0.0.1:0"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                assert process.stdout
                address = process.stdout.readline().split()[-1]
                return 0 if check_all(Server(binaries, address), data) else 1
            finally:
                process.terminate()


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), Path(sys.argv[2])))
