"""Holds mapside's expressions equal to DuckDB's, on CSV and on Parquet. Start it with `tests/expressions/run`."""

import argparse
import csv
import math
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import duckdb
import random_sql

HERE = Path(__file__).parent
# Expressions that share one run of mapside, as long as they all agree.
BATCH = 40


@dataclass(frozen=True)
class Answer:
    """What DuckDB makes of an expression: its sort of type, and each row's value as text."""

    expression: str
    sort: str
    values: list[str | None]


def connect():
    database = duckdb.connect()
    database.execute("set timezone = 'UTC'")
    return database


def answer(database, expression):
    query = f"select typeof({expression}), cast(({expression}) as varchar) from cells order by id"
    rows = database.execute(query).fetchall()
    type_name, values = rows[0][0], [value for _, value in rows]
    if type_name in ("DOUBLE", "FLOAT"):
        return Answer(expression, "float", values)
    if type_name.startswith("DECIMAL") or "INT" in type_name:
        return Answer(expression, "number", [value and plain(value) for value in values])
    return Answer(expression, type_name.lower(), values)


def plain(number):
    text = format(Decimal(number), "f")
    return text.rstrip("0").rstrip(".") if "." in text else text


def difference(found, column):
    """A condition that holds where mapside's value is not the one in `column`."""
    value, expected = f"({found.expression})", f"substr({column}, 2)"
    if found.sort == "float":
        expected = f"cast({expected} as double)"
        return f"({value} is distinct from {expected} and (abs({value} / {expected} - 1) < 1e-9) is not true)"
    typed = {
        "number": f"{value} + 0",
        "boolean": f"{value} and true",
        "date": f"cast({value} as date)",
        "timestamp": f"cast({value} as timestamp)",
    }
    return f"cast({typed.get(found.sort, value)} as varchar) is distinct from {expected}"


def run(mapside, table, answers):
    """The rows on which any of the answers differs, or the message of a refusal."""
    lookup = table.with_name("expected.csv")
    with lookup.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_ALL)
        writer.writerow(["id", *(f"expected_{place}" for place in range(len(answers)))])
        for row, values in enumerate(zip(*(found.values for found in answers), strict=True)):
            # The mark keeps empty text apart from null.
            writer.writerow([row + 1, *("" if value is None else f"={value}" for value in values)])
    condition = " or ".join(difference(found, f"expected_{place}") for place, found in enumerate(answers))
    command = [mapside, "join", table, lookup, "--on", "id", "--quiet", "--select", "id", "--where", condition]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode not in (0, 1, 2) or "unexpected failure" in done.stderr:
        sys.exit(f"mapside crashed on {condition}\n{done.stderr}")
    return done.stderr if done.returncode else [int(line) for line in done.stdout.split()[1:]]


def compare(mapside, table, answers):
    """Prints each expression that differs or is refused, and returns how many there are of each."""
    differing = refused = 0
    batches = [answers[start : start + BATCH] for start in range(0, len(answers), BATCH)]
    while batches:
        batch = batches.pop()
        outcome = run(mapside, table, batch)
        if outcome and len(batch) > 1:
            batches += [batch[: len(batch) // 2], batch[len(batch) // 2 :]]
        elif isinstance(outcome, str):
            refused += 1
            print(f"refused on {table.name}: {batch[0].expression}\n  {outcome.splitlines()[0]}")
        elif outcome:
            differing += 1
            row = outcome[0]
            print(
                f"DIFFERS on {table.name}: {batch[0].expression}\n  row {row}: DuckDB has {batch[0].values[row - 1]!r}"
            )
    return differing, refused


def load(database, folder, types, names, rows, spelt=None):
    """Makes the table `cells`, and the same as CSV and as Parquet. `spelt` has other spellings for the CSV."""
    columns = ", ".join(f"{name} {kind}" for name, kind in zip(names, types, strict=True))
    database.execute(f"create or replace table cells (id integer, {columns})")
    numbered = [[place + 1, *(cell or None for cell in row)] for place, row in enumerate(rows)]
    database.executemany(f"insert into cells values ({', '.join('?' * len(numbered[0]))})", numbered)
    # DuckDB would write a 128-bit integer as a float.
    stored = [
        f"{name}::decimal(38) as {name}" if kind == "HUGEINT" else name for name, kind in zip(names, types, strict=True)
    ]
    database.execute(f"copy (select id, {', '.join(stored)} from cells) to '{folder}/cells.parquet'")
    with (folder / "cells.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([["id", *names], *([place + 1, *row] for place, row in enumerate(spelt or rows))])
    return [folder / "cells.csv", folder / "cells.parquet"]


def as_written(found):
    value = found.values[0]
    if value is None:
        return "NULL"
    return {"float": f"~{value}", "varchar": f"'{value}'"}.get(found.sort, value)


def agrees(written, found):
    if written.startswith("~") and found.sort == "float":
        return math.isclose(float(written[1:]), float(found.values[0]), rel_tol=1e-9)
    return written == as_written(found)


def check_cases(mapside, folder):
    database = connect()
    types, names, row = csv.reader((HERE / "row.csv").read_text(encoding="utf-8").splitlines())
    tables = load(database, folder, types, names, [row])
    answers, faults = [], 0
    for file in sorted(HERE.glob("*.txt")):
        for line in file.read_text(encoding="utf-8").splitlines():
            if line and not line.startswith(("#", "own: ")):
                expression, written = line.split(" => ", 1)
                answers.append(answer(database, expression))
                if not agrees(written, answers[-1]):
                    faults += 1
                    print(f"DIFFERS in {file.name}: {line}\n  DuckDB has {as_written(answers[-1])}")
    faults += sum(sum(compare(mapside, table, answers)) for table in tables)
    print(f"cases: {len(answers) * 3 - faults} passed, {faults} failed")
    return faults == 0


def check_random(mapside, folder, count, seed):
    database, maker = connect(), random_sql.Maker(seed)
    rows = maker.rows(40)
    tables = load(database, folder, *random_sql.types_and_names(), rows, [random_sql.respelt(row) for row in rows])
    answers = []
    while len(answers) < count:
        try:
            answers.append(answer(database, maker.expression()))
        except duckdb.Error:
            continue
    outcomes = [compare(mapside, table, answers) for table in tables]
    differing, refused = (sum(counts) for counts in zip(*outcomes, strict=True))
    print(f"random: {count * 2 - differing - refused} passed, {differing} failed, {refused} skipped")
    return differing == 0 and refused * 100 <= count * 2


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mapside", type=Path, help="the binary to check")
    parser.add_argument("--count", type=int, default=3000, help="random expressions")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        binary = options.mapside.resolve()
        results = [check_cases(binary, Path(scratch)), check_random(binary, Path(scratch), options.count, options.seed)]
    sys.exit(0 if all(results) else 1)
