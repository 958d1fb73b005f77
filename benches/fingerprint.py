"""`fingerprint.py RESULT [SORTED_COLUMN]` prints what results must agree in: not row order, quoting, the spelling of
numbers, or their digits beyond a 32-bit float's, since the peers add floats. Whole numbers count in full."""

import sys
from pathlib import Path

import duckdb


def hashed(name: str) -> str:
    column = '"' + name.replace('"', '""') + '"'
    number = f"try_cast({column} as double)"
    rounded = f"if({number} = round({number}) and abs({number}) >= 1e7, {number}, {number}::float::double)"
    return f"""if({number} is null, hash(coalesce({column}::varchar, '')), hash({rounded}))"""


path = Path(sys.argv[1])
files = str(path / f"*{path.suffix}" if path.is_dir() else path)
if path.suffix == ".parquet":
    rows = duckdb.read_parquet(files)
else:
    rows = duckdb.read_csv(
        files, header=True, all_varchar=True, sep=",", quotechar='"', escapechar='"', na_values=["", "\\N"]
    )
print(rows.aggregate(f"count(*), sum(hash({', '.join(map(hashed, rows.columns))}))").fetchall())
for column in sys.argv[2:]:
    numbered = rows.select(f"hash(row_number() over (), {hashed(rows.columns[int(column)])}) as numbered")
    print(numbered.sum("numbered").fetchall())
