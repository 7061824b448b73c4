"""Time lrq's Wigner grids beside QuTiP's, and print a Markdown table."""

import json
import subprocess

import numpy as np
import qutip

from peers.benchmark import lrq_executable
from peers.steady import median

# Levels, and points along each axis.
CASES = [(10, 101), (20, 101), (60, 201), (150, 101)]
AGREEMENT = 1e-9


def compare(levels: int, points: int) -> tuple[float, float]:
    command = [lrq_executable("wigner"), "--levels", str(levels), "--points", str(points)]
    ours = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    alpha = (levels / 3) ** 0.5
    halves = [qutip.coherent(levels, own, method="analytic") for own in (alpha, -alpha)]
    state = qutip.ket2dm((halves[0] + halves[1]).unit())
    grid = np.linspace(-1, 1, points) * (2 * levels) ** 0.5
    values, seconds = median(lambda: qutip.wigner(state, grid, grid).ravel(order="F"))
    error = np.abs(np.subtract(values, ours["values"])).max()
    if not error < AGREEMENT:
        raise ValueError(f"at {levels} levels, QuTiP and lrq differ by {error:.1e}")
    return ours["seconds"], seconds


def main() -> None:
    print("| Levels | Grid | lrq | QuTiP | Ratio |\n|--:|--:|--:|--:|--:|")
    for levels, points in CASES:
        ours, theirs = compare(levels, points)
        times = f"{1e3 * ours:.3g} ms | {1e3 * theirs:.3g} ms"
        print(f"| {levels} | {points}² | {times} | {theirs / ours:.1f} |", flush=True)


if __name__ == "__main__":
    main()
