"""One query on one peer: `peers.py PEER QUERY OUTPUT TABLE=PATH…`. It prints the seconds that it took.

Each peer gets its quickest idiomatic form: it aggregates before it joins, infers its own types,
and need not keep the rows in order.
"""

import argparse
import time
from collections.abc import Callable

from peer_sql import SQL

Work = Callable[[], object]
# The column names of the files that have no header.
NAMES = {
    "customers": ["customer_id", "phone", *(f"c{number}" for number in range(3, 11))],
    "roaming": ["phone", "country"],
}


def polars(query: str, paths: dict[str, str], output: str) -> Work:
    import peer_polars
    import polars as pl

    def scan(table: str) -> pl.LazyFrame:
        path, columns = paths[table], NAMES.get(table)
        if path.endswith(".parquet"):
            return pl.scan_parquet(path)
        if path.endswith(".ndjson"):
            return pl.scan_ndjson(path)
        return pl.scan_csv(path, has_header=columns is None, new_columns=columns)

    def work() -> None:
        result = getattr(peer_polars, query)(**{table: scan(table) for table in paths})
        if output.endswith(".parquet"):
            result.sink_parquet(output, compression="snappy", engine="streaming")
        else:
            result.sink_csv(output, engine="streaming")

    return work


def duckdb(query: str, paths: dict[str, str], output: str, memory_limit: str | None = None) -> Work:
    import duckdb

    connection = duckdb.connect()
    connection.execute("set preserve_insertion_order = false; set enable_progress_bar = false")
    if memory_limit:
        connection.execute(f"set memory_limit = '{memory_limit}'; set temp_directory = '{output}.spill'")

    def source(table: str) -> str:
        columns = NAMES.get(table)
        return f"read_csv('{paths[table]}', header = false, names = {columns})" if columns else f"'{paths[table]}'"

    tables = ", ".join(f"{table} as (from {source(table)})" for table in paths)
    return lambda: connection.execute(f"copy (with {tables} {SQL[query]}) to '{output}'")


def datafusion(query: str, paths: dict[str, str], output: str) -> Work:
    import datafusion

    context = datafusion.SessionContext()

    def work() -> None:
        for table, path in paths.items():
            columns = NAMES.get(table)
            if path.endswith(".parquet"):
                context.register_parquet(table, path)
            elif path.endswith(".ndjson"):
                context.register_json(table, path, file_extension=".ndjson")
            elif path.endswith(".gz"):
                context.register_csv(table, path, file_extension=".gz", file_compression_type="gzip")
            elif columns:
                context.register_csv(f"raw_{table}", path, has_header=False)
                renamed = ", ".join(f"column_{number} as {name}" for number, name in enumerate(columns, 1))
                context.sql(f"create view {table} as select {renamed} from raw_{table}")
            else:
                context.register_csv(table, path)
        options = "options ('format.compression' 'snappy')" if output.endswith(".parquet") else ""
        context.sql(f"copy ({SQL[query]}) to '{output}' {options}").collect()

    return work


def chdb(query: str, paths: dict[str, str], output: str) -> Work:
    import chdb

    def source(table: str) -> str:
        path, columns = paths[table], NAMES.get(table)
        if not columns:
            return f"select * from file('{path}', {'Parquet' if path.endswith('.parquet') else 'CSVWithNames'})"
        renamed = ", ".join(f"c{number} as {name}" for number, name in enumerate(columns[:2], 1))
        return f"select {renamed} from file('{path}', CSV) settings input_format_csv_detect_header = 0"

    tables = ", ".join(f"{table} as ({source(table)})" for table in paths)
    form = "Parquet" if output.endswith(".parquet") else "CSVWithNames"
    chdb.query("select 1")
    return lambda: chdb.query(f"insert into function file('{output}', {form}) with {tables} {SQL[query]}")


def spark(query: str, paths: dict[str, str], output: str) -> Work:
    from pyspark.sql import SparkSession

    builder = SparkSession.builder.master("local[*]").config("spark.ui.enabled", "false")
    session = builder.config("spark.driver.host", "127.0.0.1").config("spark.driver.memory", "4g").getOrCreate()
    schemas = {
        "ratings": "userId int, movieId int, rating double, time long",
        "movies": "movieId int, title string, genres string",
        "sales": "order_id long, sku string, customer string, quantity int, price double, note string",
        "products": "sku string, product string, category string",
    } | {table: ", ".join(f"{name} string" for name in names) for table, names in NAMES.items()}

    def work() -> None:
        for place, (table, path) in enumerate(paths.items()):
            if path.endswith(".parquet"):
                rows = session.read.parquet(path)
            else:
                rows = session.read.csv(path, schema=schemas[table], header=table not in NAMES, escape='"')
            (rows.hint("broadcast") if place > 0 else rows).createOrReplaceTempView(table)
        writer = session.sql(SQL[query].replace('"', "`")).write
        if output.endswith(".parquet"):
            writer.parquet(output)
        else:
            writer.csv(output, header=True, escape='"')

    return work


if __name__ == "__main__":
    peers: dict[str, Callable[..., Work]] = {peer.__name__: peer for peer in (polars, duckdb, datafusion, chdb, spark)}
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("peer", "query", "output"):
        parser.add_argument(name)
    parser.add_argument("tables", nargs="+")
    parser.add_argument("--memory-limit", help="for DuckDB")
    given = parser.parse_args()
    settings = {"memory_limit": given.memory_limit} if given.memory_limit else {}
    work = peers[given.peer](given.query, dict(table.split("=", 1) for table in given.tables), given.output, **settings)
    started = time.perf_counter()
    work()
    print(time.perf_counter() - started)
