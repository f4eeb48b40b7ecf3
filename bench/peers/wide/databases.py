"""The social graph in each peer: a table of people with integer ids, and one of edges."""

from pathlib import Path

import duckdb
import ladybug

from ..cypher import LadybugConnection
from ..sql import DuckDBConnection

PERSON = "id INT32, age INT32, score DOUBLE, joined DATE, city STRING, name STRING"


class DuckDB(DuckDBConnection):
    """People are in the order of their ids, and edges in that of their sources."""

    def __init__(self, folder: Path, memory_bytes_max: int) -> None:
        limit = f"{memory_bytes_max}B"
        self._connection = duckdb.connect(
            folder / "social.duckdb",
            config={"memory_limit": limit, "max_temp_directory_size": limit},
        )
        self._connection.execute("SET enable_progress_bar = false")

    def load(self, inputs: Path) -> None:
        for table, columns in (("person", PERSON), ("knows", "source INT32, target INT32")):
            self._connection.execute(f"CREATE TABLE {table} ({columns})")
            self._connection.execute(
                f"COPY {table} FROM ? (header false)", [str(inputs / f"{table}.csv")]
            )
        self._connection.execute("ANALYZE; CHECKPOINT")


class Ladybug(LadybugConnection):
    """The id is the key of a person."""

    def __init__(self, folder: Path, memory_bytes_max: int) -> None:
        self._database = ladybug.Database(
            folder / "social.ladybug", buffer_pool_size=memory_bytes_max
        )
        self._connection = ladybug.Connection(self._database)

    def load(self, inputs: Path) -> None:
        self._connection.execute(f"CREATE NODE TABLE person({PERSON}, PRIMARY KEY (id))")
        self._connection.execute("CREATE REL TABLE knows(FROM person TO person)")
        for table in ("person", "knows"):
            self.copy(table, inputs)
        self._connection.execute("CHECKPOINT")


PEERS: dict[str, type[DuckDB | Ladybug]] = {"duckdb": DuckDB, "ladybug": Ladybug}
