"""Writes the samples here, which only other programs can. It needs pyarrow, polars and xlwt."""

from datetime import datetime
from decimal import Decimal
from math import nan
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy
import polars
import pyarrow
import pyarrow.parquet
import xlwt

here = Path(__file__).parent

table = pyarrow.table(
    {
        "id": ["a", "b", "c", "d"],
        "varied": [1.5, nan, 2.0, None],
        "level": pyarrow.array([70, nan, 70, 70], "float32"),
        "never": [nan] * 4,
    }
)
pyarrow.parquet.write_table(table, here / "nan_pyarrow.parquet")
polars.from_arrow(table).write_parquet(here / "nan_polars.parquet")

paris = ZoneInfo("Europe/Paris")
born = [datetime(1985, 1, 1, tzinfo=paris), datetime(1999, 7, 1, tzinfo=paris)]
table = pyarrow.table({"id": ["a", "b"], "born": born})
pyarrow.parquet.write_table(table, here / "midnights.parquet")

book = xlwt.Workbook()
book.dates_1904 = True
sheet = book.add_sheet("People")
for row, (person, day) in enumerate([("id", "born"), ("a", 43860), ("b", datetime(2024, 2, 1))]):
    sheet.write(row, 0, person)
    sheet.write(row, 1, day, xlwt.easyxf(num_format_str="yyyy-mm-dd" if row == 2 else "General"))
book.save(here / "1904.xls")

# DuckDB reads these two as a FLOAT and a DOUBLE.
ids = [7, 1000003, 9876543210987]
table = pyarrow.table(
    {
        "half": pyarrow.array(numpy.array([7, 2047, 2049], "float16")),
        "wide": pyarrow.array(map(Decimal, ids), pyarrow.decimal256(76, 38)),
        "part": pyarrow.array(map(Decimal, ["7", "8", "9.001"]), pyarrow.decimal256(76, 38)),
    }
)
pyarrow.parquet.write_table(table, here / "odd_numbers.parquet")
