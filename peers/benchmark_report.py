"""The benchmark's results as a table and as a plot."""

from itertools import groupby
from pathlib import Path
from statistics import geometric_mean

from matplotlib.figure import Figure

from peers.benchmark_rows import ADAPTIVE, STANDARD
from peers.records import Record

HEADER = [
    "| Group | Solver | Settings | Seconds | Largest error | Peak memory | Speed-up |",
    "|---|---|---|--:|--:|--:|--:|",
]


def report(results: list[Record]) -> str:
    """The table, and after it the mean speed-up if every standard case was run."""
    speed_ups = {
        result["group"]: result["speed_up"]
        for result in results
        if result["group"] in STANDARD and result["flags"].startswith(ADAPTIVE)
    }
    if len(speed_ups) < len(STANDARD):
        return table(results)
    if missing := [group for group, speed_up in speed_ups.items() if speed_up is None]:
        mean = f"none, for lack of accurate runs of {', '.join(missing)}"
    else:
        mean = f"{geometric_mean(speed_ups.values()):.2f}×"
    title = f"Geometric mean of the adaptive backend's speed-up on {', '.join(STANDARD)}"
    return f"{table(results)}\n\n{title}: {mean}"


def table(results: list[Record]) -> str:
    return "\n".join([*HEADER, *map(line, results)])


def line(result: Record) -> str:
    cells = [
        result["group"],
        result["solver"],
        settings(result),
        f"{result['seconds']:.3g}",
        error(result),
        f"{result['peak_bytes'] / 2**20:.0f} MiB",
        "" if result["speed_up"] is None else ratio(result["speed_up"]),
    ]
    return f"| {' | '.join(cells)} |"


def settings(result: Record) -> str:
    """With the methods that lrq chose, where it names them."""
    taken = groupby(change["method"] for change in result["methods"] or [])
    methods = ", ".join(method for method, _ in taken)
    return f"{result['settings']} ({methods})" if methods else str(result["settings"])


def error(result: Record) -> str:
    if result["error"] is None:
        return ""
    mark = "" if result["accurate"] else f" **inaccurate** (bound {result['bound']:.1e})"
    return f"{result['error']:.1e}{mark}"


def ratio(speed_up: float) -> str:
    # One decimal would show a heavy loss as 0.0.
    return f"{speed_up:.1f}×" if speed_up >= 1 else f"{speed_up:.2g}×"


def plot(results: list[Record], path: Path) -> None:
    """Error against time, with a line for each series. Without any series nothing is written."""
    series: dict[str, list[tuple[float, float]]] = {}
    for result in results:
        if result["series"]:
            series.setdefault(result["series"], []).append((result["seconds"], result["error"]))
    if not series:
        return
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, points in series.items():
        axes.loglog(*zip(*sorted(points), strict=True), "o-", label=name)
    axes.set(xlabel="Seconds for both qubit states", ylabel="Largest error in β")
    axes.grid(which="both", alpha=0.2)
    axes.legend()
    figure.savefig(path, metadata={"Date": None})
