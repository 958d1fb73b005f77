"""One query on one peer: `peers.py PEER QUERY BIG LOOKUP OUTPUT`. Prints the seconds that it took.

Each peer gets its quickest idiomatic form: it aggregates before it joins, infers its own types,
and need not keep the rows in order.
"""

import sys
import time
from collections.abc import Callable

Work = Callable[[], object]
CUSTOMER_COLUMNS = ["customer_id", "phone", *(f"c{number}" for number in range(3, 11))]
SQL = {
    "movies": """select "movieId", title, average, ratings
        from (select "movieId", avg(rating) as average, count(rating) as ratings from big group by "movieId") as totals
        left join lookup using ("movieId") order by average desc, ratings desc, "movieId" """,
    "roaming": "select customer_id, phone, country from big left join lookup using (phone)",
    "shop": "select big.*, product, category from big left join lookup on big.sku = lookup.sku",
}


def names(query: str, table: str) -> list[str] | None:
    """The column names of files that have no header."""
    return {"big": CUSTOMER_COLUMNS, "lookup": ["phone", "country"]}[table] if query == "roaming" else None


def polars(query: str, paths: dict[str, str], output: str) -> Work:
    import polars as pl

    def scan(table: str) -> pl.LazyFrame:
        path, columns = paths[table], names(query, table)
        if path.endswith(".parquet"):
            return pl.scan_parquet(path)
        return pl.scan_csv(path, has_header=columns is None, new_columns=columns)

    def work() -> None:
        big, lookup = scan("big"), scan("lookup")
        if query == "movies":
            totals = big.group_by("movieId").agg(average=pl.col("rating").mean(), ratings=pl.col("rating").count())
            joined = totals.join(lookup, on="movieId", how="left").select("movieId", "title", "average", "ratings")
            result = joined.sort("average", "ratings", "movieId", descending=[True, True, False])
        elif query == "roaming":
            result = big.select("customer_id", "phone").join(lookup, on="phone", how="left")
        else:
            result = big.join(lookup, on="sku", how="left")
        if output.endswith(".parquet"):
            result.sink_parquet(output, compression="snappy", engine="streaming")
        else:
            result.sink_csv(output, engine="streaming")

    return work


def duckdb(query: str, paths: dict[str, str], output: str) -> Work:
    import duckdb

    connection = duckdb.connect()
    connection.execute("set preserve_insertion_order = false; set enable_progress_bar = false")

    def source(table: str) -> str:
        columns = names(query, table)
        return f"read_csv('{paths[table]}', header = false, names = {columns})" if columns else f"'{paths[table]}'"

    tables = ", ".join(f"{table} as (from {source(table)})" for table in paths)
    return lambda: connection.execute(f"copy (with {tables} {SQL[query]}) to '{output}'")


def datafusion(query: str, paths: dict[str, str], output: str) -> Work:
    import datafusion

    context = datafusion.SessionContext()

    def work() -> None:
        for table, path in paths.items():
            columns = names(query, table)
            if path.endswith(".parquet"):
                context.register_parquet(table, path)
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
        path, columns = paths[table], names(query, table)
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
        "movies": ["userId int, movieId int, rating double, time long", "movieId int, title string, genres string"],
        "roaming": [", ".join(f"{name} string" for name in CUSTOMER_COLUMNS), "phone string, country string"],
        "shop": [
            "order_id long, sku string, customer string, quantity int, price double, note string",
            "sku string, product string, category string",
        ],
    }

    def work() -> None:
        for (table, path), schema in zip(paths.items(), schemas[query], strict=True):
            if path.endswith(".parquet"):
                rows = session.read.parquet(path)
            else:
                rows = session.read.csv(path, schema=schema, header=query != "roaming", escape='"')
            (rows.hint("broadcast") if table == "lookup" else rows).createOrReplaceTempView(table)
        writer = session.sql(SQL[query].replace('"', "`")).write
        if output.endswith(".parquet"):
            writer.parquet(output)
        else:
            writer.csv(output, header=True, escape='"')

    return work


def read_only(query: str, paths: dict[str, str], output: str) -> Work:
    """Not a peer: one thread reads the big file's bytes and drops them."""

    def work() -> None:
        buffer = bytearray(256 << 10)
        with open(paths["big"], "rb", buffering=0) as file:
            while file.readinto(buffer):
                pass

    return work


if __name__ == "__main__":
    peer, query, big, lookup, output = sys.argv[1:]
    prepare = {function.__name__: function for function in (polars, duckdb, datafusion, chdb, spark, read_only)}[peer]
    work = prepare(query, {"big": big, "lookup": lookup}, output)
    started = time.perf_counter()
    work()
    print(time.perf_counter() - started)
