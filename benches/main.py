"""mapside against its peers, against itself at other sizes, and across lookup sizes. Start it with `benches/run`."""

import argparse
import subprocess
import sys
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import charts
import datasets
from timing import Command, Cost, race

HERE = Path(__file__).parent
DOCS = HERE.parent / "docs"
SWEEP_LIMIT_MIB = 256


@dataclass(frozen=True)
class Workload:
    name: str
    query: str
    big: Path
    lookup: Path
    ending: str
    job: list[str | Path]


def workloads(mapside: Path, work: Path) -> list[Workload]:
    films, phones, shop = datasets.movies(mapside, work), datasets.telecom(mapside, work), datasets.shop(work)
    ratings, movies = films / "ratings.csv", films / "movies.csv"

    def top_rated(name: str, big: Path) -> Workload:
        return Workload(name, "movies", big, movies, "csv", ["top-rated", "--ratings", big, "--movies", movies])

    def orders(name: str, ending: str) -> Workload:
        big, lookup = shop / "orders.csv", shop / "products.csv"
        return Workload(name, "shop", big, lookup, ending, ["join", big, lookup, "--on", "sku"])

    customers, roaming = phones / "customers.csv", phones / "roaming.csv"
    as_join: list[str | Path] = ["join", ratings, movies, "--on", "movieId", "--group-by", "movieId,title"]
    as_join += ["--agg", "average=mean(rating),ratings=count", "--sort", "average desc,ratings desc"]
    return [
        top_rated("top-rated", ratings),
        Workload("roaming", "roaming", customers, roaming, "csv", ["roaming", customers, roaming]),
        Workload("top-rated as a join", "movies", ratings, movies, "csv", as_join),
        orders("text join to CSV", "csv"),
        orders("text join to Parquet", "parquet"),
        top_rated("top-rated from gzip", datasets.gzipped(ratings)),
        top_rated("top-rated from Parquet", datasets.as_parquet(ratings)),
    ]


def job(options: argparse.Namespace, argv: list[str | Path], name: str = "mapside.csv") -> Command:
    output = options.work / name
    return Command([options.mapside, *argv, "--quiet", "-o", output], output)


def check_agreement(commands: dict[str, Command]) -> None:
    outputs = {name: command.output for name, command in commands.items() if command.output}
    script = HERE / "fingerprint.py"
    prints = {name: subprocess.check_output([sys.executable, script, path]) for name, path in outputs.items()}
    if len(set(prints.values())) > 1:
        raise SystemExit(f"the answers differ: {prints}")
    subprocess.run(["rm", "-rf", *outputs.values()], check=True)


def cell(cost: Cost) -> str:
    return f"{cost.seconds:.3f} s, {cost.peak_mib:.0f} MiB"


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def print_header(*cells: str) -> None:
    print_row(*cells)
    print_row(*["---"] * len(cells))


def against_peers(options: argparse.Namespace) -> None:
    peers = ["polars", "duckdb", "datafusion", *["chdb"] * options.chdb, *["spark"] * options.spark]
    chosen = [load for load in workloads(options.mapside, options.work) if options.only in load.name]
    versions = [f"{peer} {version('pyspark' if peer == 'spark' else peer)}" for peer in peers]
    print_header("work", "mapside", *versions, "against the fastest", "just reading")
    seconds = {}
    for load in chosen:
        commands = {"mapside": job(options, load.job, f"mapside.{load.ending}")}
        for peer in [*peers, "read_only"]:
            output = options.work / f"{peer}.{load.ending}"
            script = HERE / "peers.py"
            argv: list[str | Path] = [sys.executable, script, peer, load.query, load.big, load.lookup, output]
            commands[peer] = Command(argv, output if peer in peers else None, times_itself=True)
        costs = race(commands, options.runs)
        check_agreement(commands)
        reading = costs.pop("read_only")
        ratio = min(costs[peer].seconds for peer in peers) / costs["mapside"].seconds
        print_row(load.name, *map(cell, costs.values()), f"{ratio:.2f}x", f"{reading.seconds:.2f} s")
        seconds[load.name] = {name: cost.seconds for name, cost in costs.items()}
    if options.chart:
        charts.peers(seconds, DOCS / "performance.svg")


def scaling(options: argparse.Namespace) -> None:
    usual = datasets.movies(options.mapside, options.work)
    commands = {
        "100,836 ratings": job(options, ["top-rated", datasets.small_movies(options.mapside, options.work)]),
        "32M ratings, one thread": job(options, ["top-rated", usual, "--threads", "1"]),
        "32M ratings, two threads": job(options, ["top-rated", usual, "--threads", "2"]),
        "320M ratings, two threads": job(
            options, ["top-rated", datasets.movies(options.mapside, options.work, times=10), "--threads", "2"]
        ),
    }
    print_header("top-rated on", "mapside")
    for name, cost in race(commands, options.runs).items():
        print_row(name, cell(cost))


def sweep(options: argparse.Namespace) -> None:
    strategies = {
        "broadcast": ["--strategy", "broadcast", "--memory-limit", "16GiB"],
        "shuffle": ["--strategy", "shuffle", "--memory-limit", f"{SWEEP_LIMIT_MIB}MiB"],
        "auto": ["--memory-limit", f"{SWEEP_LIMIT_MIB}MiB"],
    }
    print_header("lookup rows", "on disk", "broadcast, no limit", "shuffle, 256 MiB", "auto, 256 MiB")
    costs = {}
    for rows in (1_000, 10_000, 100_000, 1_000_000, 3_000_000, 10_000_000, 33_000_000):
        folder = datasets.generate(options.mapside, "telecom", options.work / f"sweep-{rows}", datasets.CUSTOMERS, rows)
        argv: list[str | Path] = ["roaming", folder / "customers.csv", folder / "roaming.csv"]
        commands = {name: job(options, [*argv, *flags], f"{name}.csv") for name, flags in strategies.items()}
        costs[rows] = race(commands, options.runs)
        check_agreement(commands)
        print_row(
            f"{rows:,}", f"{(folder / 'roaming.csv').stat().st_size / 1e6:.2f} MB", *map(cell, costs[rows].values())
        )
        subprocess.run(["rm", "-r", folder], check=True)
    if options.chart:
        charts.sweep(costs, SWEEP_LIMIT_MIB, DOCS / "strategies.svg")


if __name__ == "__main__":
    benchmarks = {"peers": against_peers, "scaling": scaling, "sweep": sweep}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", nargs="?", default="peers", choices=benchmarks)
    parser.add_argument("--runs", type=int, default=5, help="timed rounds")
    parser.add_argument("--only", default="", help="only the workloads with this in their name")
    parser.add_argument("--spark", action="store_true", help="add Spark, which needs Java")
    parser.add_argument("--chdb", action="store_true", help="add ClickHouse")
    parser.add_argument("--chart", action="store_true", help="redraw the chart in docs/")
    parser.add_argument("--work", type=Path, required=True, help="where the data is kept")
    parser.add_argument("--mapside", type=Path, required=True, help="the binary to measure")
    arguments = parser.parse_args()
    benchmarks[arguments.benchmark](arguments)
