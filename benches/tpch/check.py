"""Holds the jobs derived from TPC-H equal to DuckDB, digit for digit. Start it with `benches/tpch/run`."""

import argparse
import csv
import shutil
import subprocess
import sys
import tempfile
from decimal import Decimal
from pathlib import Path

import duckdb

HERE = Path(__file__).parent
DECIMALS = {
    "lineitem": ["l_quantity", "l_extendedprice", "l_discount", "l_tax"],
    "orders": [],
    "customer": ["c_acctbal"],
    "supplier": [],
    "part": [],
    "nation": [],
    "region": [],
}


def load(folder: Path) -> duckdb.DuckDBPyConnection:
    database = duckdb.connect()
    # This optimizer makes avg(x) a float sum over a count, which rounds twice and so can miss the last digit.
    database.execute("set disabled_optimizers = 'aggregate_function_rewriter'")
    for table, columns in DECIMALS.items():
        types = f", types = {dict.fromkeys(columns, 'DECIMAL(15, 2)')}" if columns else ""
        database.execute(f"create table {table} as from read_csv('{folder / table}.csv'{types})")
    return database


def is_same(cell: str, value: object) -> bool:
    if isinstance(value, Decimal):
        return cell != "" and Decimal(cell) == value
    if isinstance(value, float):
        return cell != "" and float(cell) == value
    return cell == ("" if value is None else str(value))


def agrees(mapside: Path, job: Path, database: duckdb.DuckDBPyConnection) -> bool:
    expected = database.execute((HERE / job.name).with_suffix(".sql").read_text(encoding="utf-8")).fetchall()
    printed = subprocess.check_output([mapside, "run", job, "--quiet"], text=True)
    found = list(csv.reader(printed.splitlines()))[1:]
    same_shape = [len(row) for row in found] == [len(row) for row in expected]
    if same_shape and all(all(map(is_same, cells, values)) for cells, values in zip(found, expected, strict=True)):
        return True
    print(f"{job.name} differs:\n{printed}DuckDB has {expected}")
    return False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mapside", type=Path, help="the binary to check")
    parser.add_argument("--scale", default="1", help="the scale factor; 1 takes 1 GB in TMPDIR")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        generator = Path(sys.executable).with_name("tpchgen-cli")
        subprocess.run([generator, "csv", "--scale-factor", options.scale, "--output-dir", folder], check=True)
        database = load(folder)
        # A job's paths are relative to its file.
        jobs = [Path(shutil.copy(job, folder)) for job in sorted(HERE.glob("*.toml"))]
        failed = sum(not agrees(options.mapside.resolve(), job, database) for job in jobs)
    print(f"tpch: {len(jobs) - failed} passed, {failed} failed")
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    main()
