"""The benchmark's results as a table and as a plot."""

from pathlib import Path

from matplotlib.figure import Figure

from peers.records import Record

HEADER = [
    "| Group | Solver | Settings | Seconds | Largest error | Peak memory | Speed-up |",
    "|---|---|---|--:|--:|--:|--:|",
]


def table(results: list[Record]) -> str:
    return "\n".join([*HEADER, *map(line, results)])


def line(result: Record) -> str:
    cells = [
        result["group"],
        result["solver"],
        result["settings"],
        f"{result['seconds']:.3g}",
        "" if result["error"] is None else f"{result['error']:.1e}",
        f"{result['peak_bytes'] / 2**20:.0f} MiB",
        "" if result["speed_up"] is None else f"{result['speed_up']:.1f}×",
    ]
    return f"| {' | '.join(cells)} |"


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
