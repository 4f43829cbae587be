"""A DuckDB connection that stays within its memory, its scratch folder and this machine."""

from __future__ import annotations

from pathlib import Path

import duckdb

from mpc.crypto.workers import cores


def connect(scratch: Path, database: Path | None = None) -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(
        str(database or ":memory:"),
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            "temp_directory": str(scratch / "spill"),
            "memory_limit": "1500MB",
            # Each thread holds its own share of a sort, and of the rows being written.
            "threads": min(cores(), 4),
            # The oldest DuckDB that hushcount accepts must be able to open the file.
            "storage_compatibility_version": "v1.4.0",
        },
    )
    # Its time grows with the square of the columns, and no statement here gains by it.
    connection.execute("SET disabled_optimizers = 'common_subexpressions'")
    # DuckDB measures progress only while its own bar is on.
    connection.execute("SET enable_progress_bar = true; SET enable_progress_bar_print = false")
    return connection
