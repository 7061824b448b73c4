"""The cases of benches/models.rs, and what their runners share.

Run as a program, this prints the untimed reference of one case, and its accuracy bound, as JSON.
"""

import argparse
import json
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from peers import arguments, standard_cases
from peers import stock_models as stock
from peers.model import Model
from peers.pulses import Square
from peers.readout_model import MHZ, Complex, Real
from peers.records import Record, decode, encode
from peers.stock_models import US

REPEATS = 5
# Repeats stop once they have taken this many seconds, since long runs vary little.
REPEAT_FOR = 3.0

# These take no tolerances, and only a constant Liouvillian.
EXACT_METHODS = ("diag", "Expm")


class Case(NamedTuple):
    build: Callable[[], Model]
    samples: int
    # The largest error of an accurate run, in any observable at any output time.
    accuracy: float
    # Whether `accuracy` is in units of the reference's largest magnitude, where that exceeds 1.
    relative: bool = False

    def bound(self, reference: Record) -> float:
        largest = max(np.abs(decode(series)).max() for series in reference["observables"].values())
        return self.accuracy * (max(1.0, float(largest)) if self.relative else 1.0)


def kerr_cat() -> Model:
    """In the oscillator's frame with the RWA, which halves the drive and removes its carrier."""
    model = stock.kerr_cat(2, 400, w=0, t1=15 * US, levels=30)
    [drive] = model.drives
    return replace(model, drives=[drive._replace(operator=drive.operator / 2)])


def cz_gate() -> Model:
    edge, hold = 3, np.pi / (2**0.5 * 15 * MHZ)
    pulse = Square(-350 * MHZ, edge, edge + hold, ramp=0.4)
    return stock.cz_gate(pulse, hold + 2 * edge, t1=80 * US, t2=60 * US, depth=4)


CASES = {
    "kerr-cat": Case(kerr_cat, 41, 1e-5),
    "cz-gate": Case(cz_gate, 21, 1e-5),
    "spin-chain": Case(lambda: stock.spin_chain(8, gamma=0.01, duration=5), 21, 1e-5),
    **{name: Case(*case, 1e-4, relative=True) for name, case in standard_cases.CASES.items()},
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
    parser.add_argument(
        "--expect", action="store_true", help="have the solver take expectations and keep no states"
    )


def setup(args: argparse.Namespace) -> tuple[Model, Real, Real]:
    """The model, the frame of the solve and the output times."""
    case = CASES[args.case]
    model = case.build()
    frame = FRAMES[args.frame](model)
    if args.expect and not np.array_equal(frame, model.frame):
        sys.exit("error: --expect needs --frame device, in which the observables are constant")
    return model, frame, np.linspace(0, model.duration, case.samples, dtype=np.float64)


def settings(args: argparse.Namespace) -> str:
    parts = [] if args.frame == "none" else [f"{args.frame} frame"]
    parts.append(args.method)
    if args.method not in EXACT_METHODS:
        parts.append(f"rtol {args.rtol:g}, atol {args.atol:g}")
    if args.expect:
        parts.append("no states")
    return ", ".join(parts)


def measure(
    solve: Callable[[], Complex], model: Model, frame: Real, times: Real, expect: bool
) -> Record:
    """The best time of `solve`, and the observables.

    `solve` returns the density matrices, or with `expect` a row for each observable.
    """
    seconds: list[float] = []
    while len(seconds) < REPEATS and sum(seconds) < REPEAT_FOR:
        start = time.perf_counter()
        solution = solve()
        seconds.append(time.perf_counter() - start)
    if expect:
        observables = dict(zip(model.observables, map(encode, solution), strict=True))
    else:
        observables = model.expect(times, solution, frame)
    return {"seconds": min(seconds), "times": times.tolist(), "observables": observables}


def reference(name: str) -> Record:
    """`times`, `observables`, and the `bound` on the error of an accurate run."""
    case = CASES[name]
    if name in standard_cases.CASES:
        # Solving these again would take half as long as the benchmark itself.
        exact = json.loads(standard_cases.FIXTURE.read_text())[name]
        value = encode(np.array(exact["value"], dtype=np.complex128))
        record = {"times": exact["times"], "observables": {"value": value}}
    else:
        record = case.build().reference(case.samples, tolerance=1e-11)
    return record | {"bound": case.bound(record)}


def main() -> None:
    print(json.dumps(reference(parser(__spec__.name, __doc__).parse_args().case)))


if __name__ == "__main__":
    main()
