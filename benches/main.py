"""mapside against its peers, against itself at other sizes, within a memory limit, and across lookup sizes. Start it
with `benches/run`."""

import argparse
import shlex
import statistics
import subprocess
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import charts
import datasets
import workloads
from peer_sql import SEARCHES
from peer_xan import XAN
from timing import Command, Cost, Failure, race
from workloads import Workload

HERE = Path(__file__).parent
DOCS = HERE.parent / "docs"
SWEEP_LIMIT_MIB = 256
TIGHT_LIMIT_MIB = 128


def job(options: argparse.Namespace, argv: Sequence[str | Path], name: str = "mapside.csv") -> Command:
    output = options.work / name
    return Command([options.mapside, *argv, "--quiet", "-o", output], output)


def on_peer(options: argparse.Namespace, peer: str, load: Workload, *settings: str) -> Command:
    output = options.work / f"{peer}.{load.ending}"
    if peer == "xan":
        pipeline = XAN[load.query].format_map({name: shlex.quote(str(path)) for name, path in load.tables.items()})
        return Command(["bash", "-o", "pipefail", "-c", f"{pipeline} > {shlex.quote(str(output))}"], output)
    tables = [f"{name}={path}" for name, path in load.tables.items()]
    argv = [sys.executable, str(HERE / "peers.py"), peer, load.query, str(output), *tables, *settings]
    return Command(argv, output, times_itself=True)


def can_run(peer: str, load: Workload) -> bool:
    if peer == "xan":
        is_all_csv = load.ending == "csv" and all(path.suffix == ".csv" for path in load.tables.values())
        return is_all_csv and load.query in XAN
    if peer == "datafusion":
        return load.query not in SEARCHES
    if peer in ("chdb", "spark"):
        has_json = any(path.suffix == ".ndjson" for path in load.tables.values())
        return load.query in ("top_rated", "roaming", "shop") and not has_json
    return True


def check_agreement(commands: dict[str, Command], sorted_by: int | None = None) -> None:
    outputs = {name: command.output for name, command in commands.items() if command.output}
    script, column = HERE / "fingerprint.py", [] if sorted_by is None else [str(sorted_by)]
    prints = {name: subprocess.check_output([sys.executable, script, path, *column]) for name, path in outputs.items()}
    if len(set(prints.values())) > 1:
        raise SystemExit(f"the answers differ: {prints}")
    subprocess.run(["rm", "-rf", *outputs.values()], check=True)


def peer_version(peer: str) -> str:
    if peer == "xan":
        return subprocess.check_output(["xan", "--version"], text=True).strip()
    return version("pyspark" if peer == "spark" else peer)


def cell(cost: Cost) -> str:
    return f"{cost.seconds:.3f} s, {cost.peak_mib:.0f} MiB"


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def print_header(*cells: str) -> None:
    print_row(*cells)
    print_row(*["---"] * len(cells))


def against_peers(options: argparse.Namespace) -> None:
    peers = ["polars", "duckdb", "datafusion", *(peer for peer in ("xan", "chdb", "spark") if getattr(options, peer))]
    print_header("work", "mapside", *(f"{peer} {peer_version(peer)}" for peer in peers), "against the fastest")
    ratios = {}
    for load in workloads.all_of(options.mapside, options.work):
        if options.only not in load.name:
            continue
        commands = {peer: on_peer(options, peer, load) for peer in peers if can_run(peer, load)}
        commands = {"mapside": job(options, load.argv, f"mapside.{load.ending}")} | commands
        costs = race(commands, options.runs)
        check_agreement(commands, load.sorted_by)
        own = costs.pop("mapside")
        ratios[load.name] = min(cost.seconds for cost in costs.values()) / own.seconds
        others = (cell(costs[peer]) if peer in costs else "" for peer in peers)
        print_row(load.name, cell(own), *others, f"{ratios[load.name]:.2f}x")
    tpch = [ratio for name, ratio in ratios.items() if name.startswith("TPC-H")]
    print(f"\ngeometric mean {statistics.geometric_mean(ratios.values()):.2f}x, worst {min(ratios.values()):.2f}x")
    if tpch:
        print(f"geometric mean of the jobs derived from TPC-H {statistics.geometric_mean(tpch):.2f}x")
    if options.chart:
        charts.ratios(ratios, DOCS / "performance.svg")


def limits(options: argparse.Namespace) -> None:
    limit = f"{TIGHT_LIMIT_MIB}MiB"
    print_header("work", "mapside, no limit", f"mapside, {limit}", f"duckdb {peer_version('duckdb')}, {limit}")
    for load in workloads.beyond_memory(options.work):
        commands = {
            "free": job(options, [*load.argv, "--memory-limit", "16GiB"], "free.csv"),
            "tight": job(options, [*load.argv, "--memory-limit", limit], "tight.csv"),
        }
        costs = [cell(cost) for cost in race(commands, options.runs).values()]
        subprocess.run(["cmp", options.work / "free.csv", options.work / "tight.csv"], check=True)
        peer = {"duckdb": on_peer(options, "duckdb", load, f"--memory-limit={limit}")}
        try:
            costs.append(cell(race(peer, options.runs)["duckdb"]))
            commands |= peer
        except Failure:
            costs.append("fails")
        check_agreement(commands)
        print_row(load.name, *costs)


def scaling(options: argparse.Namespace) -> None:
    usual = datasets.movies(options.mapside, options.work)
    commands = {
        "top-rated, 100,836 ratings": job(options, ["top-rated", datasets.small_movies(options.mapside, options.work)]),
        "top-rated, 32M ratings, one thread": job(options, ["top-rated", usual, "--threads", "1"]),
        "top-rated, 32M ratings, two threads": job(options, ["top-rated", usual, "--threads", "2"]),
        "top-rated, 320M ratings, two threads": job(
            options, ["top-rated", datasets.movies(options.mapside, options.work, times=10), "--threads", "2"]
        ),
    }
    for columns in (1_600, 16_000):
        wide = datasets.wide(options.work, columns)
        commands[f"a join of {columns:,} columns, 1,000 rows"] = job(options, ["join", *wide, "--on", "key"])
    print_header("work", "mapside")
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
    benchmarks = {"peers": against_peers, "scaling": scaling, "limits": limits, "sweep": sweep}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", nargs="?", default="peers", choices=benchmarks)
    parser.add_argument("--runs", type=int, default=5, help="timed rounds")
    parser.add_argument("--only", default="", help="only the workloads with this in their name")
    parser.add_argument("--xan", action="store_true", help="add xan, on the jobs that it can do")
    parser.add_argument("--spark", action="store_true", help="add Spark, which needs Java, on the first seven jobs")
    parser.add_argument("--chdb", action="store_true", help="add ClickHouse, on the first seven jobs")
    parser.add_argument("--chart", action="store_true", help="redraw the chart in docs/")
    parser.add_argument("--work", type=Path, required=True, help="where the data is kept")
    parser.add_argument("--mapside", type=Path, required=True, help="the binary to measure")
    arguments = parser.parse_args()
    benchmarks[arguments.benchmark](arguments)
