"""The charts in docs/. Matplotlib is imported late, because a child's peak memory starts from its parent's."""

from pathlib import Path
from typing import Any

from timing import Cost


def pyplot() -> Any:
    import matplotlib.pyplot as plot

    plot.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "mapside", "figure.constrained_layout.use": True})
    plot.rcParams.update({"axes.spines.top": False, "axes.spines.right": False})
    return plot


def ratios(by_job: dict[str, float], target: Path) -> None:
    figure, axes = pyplot().subplots(figsize=(8, 1 + len(by_job) / 4))
    colours = ["tab:blue" if ratio >= 1 else "tab:red" for ratio in by_job.values()]
    axes.bar_label(axes.barh(list(by_job), list(by_job.values()), color=colours), fmt="%.2f", padding=2, fontsize=8)
    axes.axvline(1, color="grey", linestyle=":")
    axes.margins(y=0.01)
    axes.invert_yaxis()
    axes.set_xlabel("times as fast as the fastest peer")
    figure.savefig(target, metadata={"Date": None})


def sweep(costs: dict[int, dict[str, Cost]], limit_mib: int, target: Path) -> None:
    figure, (time, memory) = pyplot().subplots(1, 2, figsize=(9, 3.6))
    for strategy, style in zip(next(iter(costs.values())), ["o-", "s-", "x--"], strict=True):
        time.plot(list(costs), [cost[strategy].seconds for cost in costs.values()], style, label=strategy)
        memory.plot(list(costs), [cost[strategy].peak_mib for cost in costs.values()], style, label=strategy)
    memory.axhline(limit_mib, color="grey", linestyle=":", label="memory limit")
    time.set(xscale="log", xlabel="lookup rows", ylabel="seconds", ylim=0)
    memory.set(xscale="log", yscale="log", xlabel="lookup rows", ylabel="peak MiB")
    memory.legend(frameon=False)
    figure.savefig(target, metadata={"Date": None})
