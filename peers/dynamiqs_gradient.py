"""Time the gradient of a Kerr resonator's final photon number: jax.grad beside lrq.

Each side takes the loosest tolerance at which its gradient is within --accuracy of a tight one.
"""

import argparse
import json
import statistics
import subprocess
import time
from collections.abc import Callable
from typing import Any

import dynamiqs as dq
import jax
import jax.numpy as jnp
import numpy as np

from peers.arguments import positive
from peers.processes import ROOT
from peers.readout_model import Real

LEVELS = 50
START = (0.1, 2.0, 1.0)
TOLERANCES = [10.0**-power for power in range(1, 9)]
REPEATS = 5

Timed = tuple[float, Real]


def photons(parameters: Any, method: Any, gradient: Any) -> Any:
    frequency, drive, rate = parameters
    a = dq.destroy(LEVELS)
    hamiltonian = frequency * a.dag() @ a + 0.025 * a.dag() @ a.dag() @ a @ a
    result = dq.mesolve(
        hamiltonian + drive * (a + a.dag()),
        [jnp.sqrt(1.2 * rate) * a, jnp.sqrt(0.2 * rate) * a.dag()],
        dq.fock_dm(LEVELS, 0),
        jnp.array([0.0, 10.0]),
        exp_ops=[a.dag() @ a],
        method=method,
        gradient=gradient,
        save_states=False,
        progress_meter=False,
    )
    return result.expects[0, -1].real


def dynamiqs(tolerance: float, is_forward: bool) -> Timed:
    method = dq.method.Tsit5(rtol=tolerance, atol=tolerance / 100)
    derivative = jax.jacfwd if is_forward else jax.grad
    gradient = dq.gradient.Forward() if is_forward else dq.gradient.BackwardCheckpointed()
    start = jnp.array(START)
    compiled = jax.jit(derivative(lambda x: photons(x, method, gradient))).lower(start).compile()
    seconds = []
    for _ in range(REPEATS):
        begun = time.perf_counter()
        slopes = np.asarray(compiled(start))
        seconds.append(time.perf_counter() - begun)
    return statistics.median(seconds), slopes


def lrq(tolerance: float) -> Timed:
    command = ["cargo", "bench", "-q", "--bench", "control", "--", "--case", "kerr"]
    printed = subprocess.check_output([*command, "--tolerance", str(tolerance)], cwd=ROOT)
    record = json.loads(printed)
    return record["seconds"], np.array(record["gradient"])


def main() -> None:
    parser = argparse.ArgumentParser(prog=f"python -m {__spec__.name}", description=__doc__)
    parser.add_argument("--accuracy", type=positive, default=1e-4)
    accuracy = parser.parse_args().accuracy
    dq.set_precision("double")
    _, truth = dynamiqs(1e-11, is_forward=False)
    print(f"The gradient is {truth}")
    solvers: dict[str, Callable[[float], Timed]] = {
        "lrq": lrq,
        "dynamiqs, jax.grad": lambda tolerance: dynamiqs(tolerance, is_forward=False),
        "dynamiqs, jax.jacfwd": lambda tolerance: dynamiqs(tolerance, is_forward=True),
    }
    for name, solve in solvers.items():
        for tolerance in TOLERANCES:
            seconds, slopes = solve(tolerance)
            error = np.abs(slopes - truth).max() / np.linalg.norm(truth)
            if error <= accuracy:
                print(f"{name}: {seconds:.4f} s at tolerance {tolerance:g}, error {error:.1e}")
                break
        else:
            print(f"{name}: does not reach {accuracy:g}")


if __name__ == "__main__":
    main()
