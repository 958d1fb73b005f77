"""The benchmark's jobs, as mapside is given them. The peers' forms are in `peer_sql.py` and `peer_polars.py`."""

import shlex
import shutil
import tomllib
from dataclasses import dataclass
from pathlib import Path

import datasets

TPCH_JOBS = Path(__file__).parent / "tpch"
RATINGS = "join {ratings} {movies} --on movieId"
LINES = "join {lineitem} {part} --on l_partkey=p_partkey"
SUPPLIED = "join {lineitem} {supplier} --on l_suppkey=s_suppkey"
SHOP = "join {sales} {products} --on sku"
TOP_RATED = "top-rated --ratings {ratings} --movies {movies}"
SORT = f"{SUPPLIED} --sort l_extendedprice --select l_orderkey,l_linenumber,l_extendedprice,l_shipdate,s_name"
ORDER_TOTALS = f"{SUPPLIED} --group-by l_orderkey --agg count,sum(l_extendedprice),max(s_acctbal)"


@dataclass(frozen=True)
class Workload:
    name: str
    # What the peers call it.
    query: str
    # The big table is first.
    tables: dict[str, Path]
    argv: list[str]
    ending: str = "csv"
    # The result's column whose order must agree too, counted from 0.
    sorted_by: int | None = None


def load(
    name: str, query: str, command: str, files: dict[str, Path], ending: str = "csv", sorted_by: int | None = None
) -> Workload:
    """`command` has the names of its tables in braces."""
    words = shlex.split(command)
    tables = {word[1:-1]: files[word[1:-1]] for word in words if word.startswith("{")}
    return Workload(name, query, tables, [word.format_map(files) for word in words], ending, sorted_by)


def job_file(name: str, job: Path, folder: Path) -> Workload:
    """A job's paths are relative to its file, so it is copied to its tables."""
    keys = tomllib.loads(job.read_text(encoding="utf-8"))
    paths = [folder / keys["input"], *(folder / lookup["path"] for lookup in keys.get("lookup", []))]
    return Workload(name, job.stem, {path.stem: path for path in paths}, ["run", str(shutil.copy(job, folder))])


def showcase(mapside: Path, work: Path) -> list[Workload]:
    films, phones, shop = datasets.movies(mapside, work), datasets.telecom(mapside, work), datasets.shop(work)
    files = {path.stem: path for folder in (films, phones, shop) for path in folder.glob("*.csv")}
    files["sales"] = files.pop("orders")
    gzipped = files | {"ratings": datasets.gzipped(files["ratings"])}
    parquet = files | {"ratings": datasets.converted(files["ratings"], "parquet")}
    json = files | {name: datasets.converted(files[name], "ndjson") for name in ("ratings", "sales")}
    as_join = "--group-by movieId,title --agg average=mean(rating),ratings=count --sort 'average desc,ratings desc'"
    return [
        load("top-rated", "top_rated", TOP_RATED, files),
        load("roaming", "roaming", "roaming {customers} {roaming}", files),
        load("top-rated as a join", "top_rated", f"{RATINGS} {as_join}", files),
        load("text join to CSV", "shop", SHOP, files),
        load("text join to Parquet", "shop", SHOP, files, "parquet"),
        load("top-rated from gzip", "top_rated", TOP_RATED, gzipped),
        load("top-rated from Parquet", "top_rated", TOP_RATED, parquet),
        load("top-rated from JSON Lines", "top_rated", TOP_RATED, json),
        load("text join from JSON Lines", "shop", SHOP, json),
    ]


def on_ratings(mapside: Path, work: Path) -> list[Workload]:
    files = {path.stem: path for path in datasets.movies(mapside, work).glob("*.csv")}
    jobs = {
        "filter, group by title": ("liked", "--where 'rating >= 4' --group-by title --agg count,mean(rating)"),
        "lookup filter, group by user": (
            "comedy_fans",
            """--where "genres like '%Comedy%'" --group-by userId --agg count,mean(rating)""",
        ),
        "min and max by key": ("first_and_last", "--group-by movieId,title --agg min(timestamp),max(timestamp)"),
        "two filters, rows out": ("recent_war", """--where "timestamp > 1650000000 and genres like '%War%'" """),
        "median": ("median_time", "--group-by movieId,title --agg median(timestamp)"),
        "distinct count": ("distinct_users", "--group-by genres --agg 'count(distinct userId)'"),
    }
    return [load(name, query, f"{RATINGS} {flags}", files) for name, (query, flags) in jobs.items()]


def on_line_items(work: Path) -> list[Workload]:
    folder = datasets.tpch(work)
    files = {path.stem: path for path in folder.glob("*.csv")}
    parquet = {path.stem: path for path in folder.glob("*.parquet")}
    dearest = f"{LINES} --sort 'l_extendedprice desc,l_orderkey,l_linenumber' --top 10"
    small_parts = f"{LINES} --how semi --lookup-where 'p_size <= 25'"
    costs = "join {lineitem} {partsupp} --on l_partkey=ps_partkey,l_suppkey=ps_suppkey"
    costs += " --group-by l_shipmode --agg count,cost=sum(ps_supplycost*l_quantity)"
    brands = f"""{LINES} --where "l_shipdate >= '1995-01-01' and l_quantity < 25" """
    brands += "--group-by p_brand --agg count,sum(l_extendedprice)"
    return [
        load("top 10", "dearest", dearest, files),
        job_file("chain of lookups", TPCH_JOBS.parent / "chain.toml", folder),
        load("semi join", "small_parts", small_parts, files),
        load("two-column key", "costs", costs, files),
        load("1.5M groups", "order_totals", ORDER_TOTALS, files),
        load("full sort", "by_price", SORT, files, sorted_by=2),
        load("Parquet in, grouped", "brands", brands, parquet),
        load("Parquet in and out", "supplied", SUPPLIED, parquet, "parquet"),
        *(job_file(f"TPC-H {job.stem}", job, folder) for job in sorted(TPCH_JOBS.glob("*.toml"))),
    ]


def searches(work: Path) -> list[Workload]:
    folders = (datasets.networks(work), datasets.call_records(work), datasets.tpch(work))
    files = {path.stem: path for folder in folders for path in folder.glob("*.csv")}
    files["rates"] = datasets.daily_rates(work)
    located = (
        "join {visits} {ranges} --between ip=first_ip,last_ip --how inner --group-by country --agg count,sum(bytes)"
    )
    converted = "join {lineitem} {rates} --as-of l_shipdate=day --select l_orderkey,l_linenumber,l_extendedprice,rate"
    rated = "join {calls} {deck} --on dialled=prefix --match prefix --as-of started=effective --how inner"
    rated += " --group-by zone --agg count,cost=sum(seconds*rate)"
    return [
        load("addresses in ranges", "located", located, files),
        load("daily rate", "converted", converted, files),
        load("calls by prefix and date", "rated", rated, files),
    ]


def beyond_memory(work: Path) -> list[Workload]:
    """Each holds over ten times the benchmark's tight limit when it has room."""
    files = {"lineitem": datasets.tpch(work) / "lineitem.csv"}
    by_comment = "view {lineitem} --group-by l_comment --agg count,sum(l_quantity),min(l_shipdate),max(l_shipdate)"
    return [
        load("sort of 6M whole rows by text", "by_comment", "view {lineitem} --sort l_comment", files),
        load("4.6M groups by text", "comment_totals", by_comment, files),
    ]


def all_of(mapside: Path, work: Path) -> list[Workload]:
    return showcase(mapside, work) + on_ratings(mapside, work) + on_line_items(work) + searches(work)
