"""The cases of benches/models.rs, and what their runners share.

Run as a program, this prints the untimed reference of one case as JSON.
"""

import argparse
import json
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from peers import arguments
from peers import stock_models as stock
from peers.model import Model
from peers.pulses import Square
from peers.readout_model import MHZ, Complex, Real
from peers.records import Record
from peers.stock_models import US

REPEATS = 5


def kerr_cat() -> Model:
    """In the oscillator's frame with the RWA, which halves the drive and removes its carrier."""
    model = stock.kerr_cat(2, 400, w=0, t1=15 * US, levels=30)
    [drive] = model.drives
    return replace(model, drives=[drive._replace(operator=drive.operator / 2)])


def cz_gate() -> Model:
    edge, hold = 3, np.pi / (2**0.5 * 15 * MHZ)
    pulse = Square(-350 * MHZ, edge, edge + hold, ramp=0.4)
    return stock.cz_gate(pulse, hold + 2 * edge, t1=80 * US, t2=60 * US, depth=4)


# Each model with its number of output times.
CASES: dict[str, tuple[Callable[[], Model], int]] = {
    "kerr-cat": (kerr_cat, 41),
    "cz-gate": (cz_gate, 21),
    "spin-chain": (lambda: stock.spin_chain(8, gamma=0.01, duration=5), 21),
}

# The diagonal of F, for a solve of exp(iFt) ρ exp(−iFt). `common` turns all modes at one rate.
FRAMES: dict[str, Callable[[Model], Real]] = {
    "none": lambda model: 0 * model.frame,
    "device": lambda model: model.frame,
    "common": lambda model: common_frame(model),
    "interaction": lambda model: model.hamiltonian.diag().real,
}


def common_frame(model: Model) -> Real:
    levels = np.indices(model.hamiltonian.dims[0]).sum(axis=0).ravel()
    return np.asarray(model.frame[levels == 1].min() * levels, dtype=np.float64)


def parser(module: str, description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"python -m {module}", description=description)
    parser.add_argument("--case", choices=list(CASES), required=True)
    return parser


def add_solver_flags(parser: argparse.ArgumentParser, methods: list[str]) -> None:
    parser.add_argument("--frame", choices=list(FRAMES), default="none")
    parser.add_argument("--method", choices=methods, default=methods[0])
    parser.add_argument("--rtol", type=arguments.positive, default=1e-6)
    parser.add_argument("--atol", type=arguments.positive, default=1e-7)


def setup(args: argparse.Namespace) -> tuple[Model, Real, Real]:
    """The model, the frame of the solve and the output times."""
    build, samples = CASES[args.case]
    model = build()
    times = np.linspace(0, model.duration, samples, dtype=np.float64)
    return model, FRAMES[args.frame](model), times


def settings(args: argparse.Namespace) -> str:
    frame = "" if args.frame == "none" else f"{args.frame} frame, "
    return f"{frame}{args.method}, rtol {args.rtol:g}, atol {args.atol:g}"


def measure(solve: Callable[[], Complex], model: Model, frame: Real, times: Real) -> Record:
    """The best time of `solve`, which returns the density matrices, and their observables."""
    seconds = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        states = solve()
        seconds.append(time.perf_counter() - start)
    observables = model.expect(times, states, frame)
    return {"seconds": min(seconds), "times": times.tolist(), "observables": observables}


def main() -> None:
    build, samples = CASES[parser(__spec__.name, __doc__).parse_args().case]
    print(json.dumps(build().reference(samples, tolerance=1e-11)))


if __name__ == "__main__":
    main()
