"""Solve the full master equation over a short window with QuTiP, and print one JSON object.

The transmon starts in g, under a constant drive of 150 MHz. All 40 ns would take hours.
"""

import argparse
import cmath
import json
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import qutip
import scipy.sparse as sp

from peers import arguments
from peers.drive_frame import DriveFrame, Terms
from peers.pulses import Constant
from peers.readout_model import MHZ, WD, Readout
from peers.records import encode


def by_harmonic(terms: Terms, highest: int) -> Any:
    """An operator of period π/ω_d as Σ O_k exp(2ikω_d t), for |k| up to `highest`.

    QuTiP makes a pass over ρ for each term, so it pays to merge those of one frequency.
    """
    times = np.linspace(0, np.pi / WD, 2 * highest + 1, endpoint=False)
    samples = [sum(x * qutip.Qobj(op.tocsr()) for x, op in terms(t)) for t in times]
    parts = []
    for k in range(-highest, highest + 1):
        phase = _phase(2 * k * WD)
        part: Any = sum(sample / phase(t) for t, sample in zip(times, samples, strict=True))
        part = (part / times.size).tidyup(1e-12)
        if part.norm("max") > 0:
            parts.append([part, phase] if k else part)
    return qutip.QobjEvo(parts)


def _phase(frequency: float) -> Callable[[float], complex]:
    return lambda t: cmath.exp(1j * frequency * t)


def main() -> None:
    parser = argparse.ArgumentParser(prog=f"python -m {__spec__.name}", description=__doc__)
    add = parser.add_argument
    add("--levels", type=arguments.levels, default=arguments.BENCHMARK_LEVELS, metavar="L,U,Q")
    add("--duration", type=arguments.positive, default=0.25, help="in ns")
    add("--method", choices=["tsit5", "vern7", "vern9", "dop853", "adams"], default="vern7")
    add("--rtol", type=arguments.positive, default=1e-6)
    add("--atol", type=arguments.positive, default=1e-7)
    args = parser.parse_args()

    model = Readout(args.levels)
    frame = DriveFrame(model, Constant(150 * MHZ))
    solver = qutip.MESolver(
        by_harmonic(frame.hamiltonian(), highest=args.levels.transmon // 2),
        [by_harmonic(jump, highest=1) for jump in frame.jumps()],
        options={
            "method": args.method,
            "rtol": args.rtol,
            "atol": args.atol,
            "nsteps": 10**6,
            "matrix_form": True,
            "normalize_output": False,
            "store_states": False,
        },
    )
    rho = qutip.Qobj(model.ket("g")).proj().to("dense")
    observables = [qutip.Qobj(model.f), qutip.Qobj(sp.diags(1.0 * model.level, format="csr"))]
    times = np.linspace(0, args.duration, 6)
    start = time.perf_counter()
    beta, level = solver.run(rho, times, e_ops=observables).expect
    seconds = time.perf_counter() - start
    record = {
        "solver": f"QuTiP {qutip.__version__} mesolve",
        "settings": f"matrix form, {args.method}, rtol {args.rtol:g}, atol {args.atol:g}",
        "seconds": seconds,
        "times": times.tolist(),
        "beta_g": encode(np.asarray(beta)),
        "level_g": np.real(level).tolist(),
    }
    print(json.dumps(record))


if __name__ == "__main__":
    main()
