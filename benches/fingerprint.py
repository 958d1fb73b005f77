"""Prints a fingerprint of a result that ignores row order, quoting and how numbers are spelt."""

import sys
from pathlib import Path

import duckdb

path = Path(sys.argv[1])
files = str(path / f"*{path.suffix}" if path.is_dir() else path)
if path.suffix == ".parquet":
    rows = duckdb.read_parquet(files)
else:
    rows = duckdb.read_csv(files, header=True, all_varchar=True, quotechar='"', escapechar='"', na_values=["", "\\N"])
cells = ", ".join(
    f"""coalesce(round(try_cast("{name}" as double), 9)::varchar, "{name}"::varchar, '')""" for name in rows.columns
)
print(rows.aggregate(f"count(*), sum(hash(concat_ws('|', {cells})))").fetchall())
