"""The charts in docs/. Matplotlib is imported late, because a child's peak memory starts from its parent's."""

from pathlib import Path
from typing import Any

from timing import Cost


def pyplot() -> Any:
    import matplotlib.pyplot as plot

    plot.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "mapside", "figure.constrained_layout.use": True})
    plot.rcParams.update({"axes.spines.top": False, "axes.spines.right": False})
    return plot


def peers(seconds: dict[str, dict[str, float]], target: Path) -> None:
    figure, axes = pyplot().subplots(figsize=(8, 6.5))
    tools = list(next(iter(seconds.values())))
    height = 0.85 / len(tools)
    for place, tool in enumerate(tools):
        rows = [row + (place - (len(tools) - 1) / 2) * height for row in range(len(seconds))]
        bars = axes.barh(rows, [times[tool] for times in seconds.values()], height, label=tool)
        axes.bar_label(bars, fmt="%.2f", padding=2, fontsize=8)
    axes.set_yticks(range(len(seconds)), list(seconds))
    axes.invert_yaxis()
    axes.set_xlabel("seconds (less is better)")
    axes.legend(frameon=False)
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
