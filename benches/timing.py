"""Times whole processes, in turns."""

import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Command:
    argv: Sequence[str | Path]
    output: Path | None = None
    # The process prints the seconds that its query took, which leaves its start-up out.
    times_itself: bool = False


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mib: float


class Failure(Exception):
    pass


def seconds_to_sync(output: Path) -> float:
    """mapside puts its result safely on disk before it ends, so every tool is charged for that."""
    started = time.perf_counter()
    for path in (*output.glob("*"), output, output.parent):
        descriptor = os.open(path, os.O_RDONLY)
        os.fsync(descriptor)
        os.close(descriptor)
    return time.perf_counter() - started


def run_once(command: Command) -> Cost:
    if command.output:
        subprocess.run(["rm", "-rf", command.output], check=True)
    # Otherwise one run would pay for writing the previous one's output to disk.
    os.sync()
    with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
        started = time.perf_counter()
        process = subprocess.Popen(command.argv, stdout=stdout, stderr=stderr)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if status:
            stderr.seek(0)
            raise Failure(" ".join(map(str, command.argv)) + "\n" + stderr.read().decode(errors="replace"))
        if command.times_itself:
            stdout.seek(0)
            seconds = float(stdout.read().split()[-1])
    if command.output:
        seconds += seconds_to_sync(command.output)
    return Cost(seconds, usage.ru_maxrss / 1024)


def race(commands: dict[str, Command], runs: int) -> dict[str, Cost]:
    """Medians of `runs` rounds, after one round that warms the page cache."""
    rounds = [{name: run_once(command) for name, command in commands.items()} for _ in range(runs + 1)][1:]
    return {
        name: Cost(
            statistics.median(costs[name].seconds for costs in rounds),
            statistics.median(costs[name].peak_mib for costs in rounds),
        )
        for name in commands
    }
