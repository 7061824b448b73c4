"""Time lrq's steady states beside each of QuTiP's methods, and print a Markdown table."""

import json
import statistics
import subprocess
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import qutip

from peers import standard_cases
from peers.benchmark import lrq_executable
from peers.model import Qobj
from peers.readout_model import MHZ
from peers.stock_models import lowering, number, with_adjoint

# A Hamiltonian, its jump operators and an observable.
Problem = tuple[Qobj, list[Qobj], Qobj]

METHODS: list[dict[str, Any]] = [
    {"method": "direct"},
    {"method": "direct", "use_rcm": True},
    {"method": "direct", "use_wbm": True},
    {"method": "power"},
    {"method": "direct", "solver": "gmres", "use_precond": True, "rtol": 1e-10},
    {"method": "direct", "solver": "bicgstab", "use_precond": True, "use_rcm": True, "rtol": 1e-10},
]
# A method counts if it agrees with lrq this closely, and the first one must.
AGREEMENT = 1e-5
REPEAT_FOR = 1.5


def standard(name: str) -> list[Problem]:
    model = getattr(standard_cases, name)()
    return [(model.hamiltonian, model.jumps, model.observables["value"])]


def transmission() -> list[Problem]:
    r, q = lowering([20, 2])
    power, kappa = 2.0, 12 * MHZ
    fixed = -400 * MHZ * number(q) + with_adjoint(
        100 * MHZ * r.dag() * q + power**0.5 * kappa / 2 * r
    )
    jumps = [kappa**0.5 * r, (4 * MHZ) ** 0.5 * q]
    detunings = np.linspace(-20, 40, 200) * MHZ
    return [(fixed - own * (number(r) + number(q)), jumps, r / power**0.5) for own in detunings]


def median(work: Callable[[], list[float]]) -> tuple[list[float], float]:
    times: list[float] = []
    while sum(times) < REPEAT_FOR:
        start = time.perf_counter()
        values = work()
        times.append(time.perf_counter() - start)
    return values, statistics.median(times)


def best_method(problems: list[Problem], expected: list[float]) -> tuple[float, str]:
    sparse = [(h.to("csr"), [jump.to("csr") for jump in jumps], o) for h, jumps, o in problems]
    timed = []
    for method in METHODS:

        def solve(method: dict[str, Any] = method) -> list[float]:
            return [abs(qutip.expect(o, qutip.steadystate(h, j, **method))) for h, j, o in sparse]

        try:
            values, seconds = median(solve)
        except (RuntimeError, ValueError, TypeError):
            continue
        if np.allclose(values, expected, rtol=0, atol=AGREEMENT):
            timed.append((seconds, ", ".join(f"{key}={value}" for key, value in method.items())))
        elif method is METHODS[0]:
            raise ValueError(f"QuTiP gives {values[:3]}, and lrq {expected[:3]}")
    return min(timed)


def main() -> None:
    warnings.simplefilter("ignore")
    cases = {name: standard(name) for name in ("jc", "cavity", "kerr", "cat")}
    print("| Case | lrq | QuTiP | Ratio | Its best method |\n|---|--:|--:|--:|---|")
    for name, problems in {**cases, "s21": transmission()}.items():
        command = [lrq_executable("steady"), "--case", name]
        ours = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
        seconds, method = best_method(problems, ours["values"])
        times = " | ".join(f"{1e3 * own:.3g} ms" for own in (ours["seconds"], seconds))
        print(f"| {name} | {times} | {seconds / ours['seconds']:.1f} | {method} |", flush=True)


if __name__ == "__main__":
    main()
