"""Simulate the readout with dynamiqs's LowRank method, and print one JSON object.

Without --state, g and e run side by side, each in a process of its own on one core. Check
`top_levels_g` and `top_levels_e` before trusting a run: with --displace, a state that strays from
its mean field fills the top levels and gives a wrong β.
"""

import argparse
import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np

from peers import arguments
from peers.drive_frame import DriveFrame
from peers.mean_field import mean_field
from peers.processes import run_together
from peers.pulses import Pulse, Square, read_pulse
from peers.readout_model import MHZ, STATES, Readout, snr
from peers.records import Record, decode, encode

# At dynamiqs's default of 0.9, a quarter of the steps are rejected.
SAFETY_FACTOR = 0.75


def parse() -> tuple[argparse.Namespace, Pulse]:
    parser = argparse.ArgumentParser(prog=f"python -m {__spec__.name}", description=__doc__)
    add = parser.add_argument
    add("--rank", type=int, default=10)
    add("--rtol", type=arguments.positive, default=1e-4)
    add("--atol", type=arguments.positive, help="default: a fiftieth of --rtol")
    add("--method", choices=["Tsit5", "Dopri5", "Dopri8"], default="Dopri5")
    add("--linear-solver", choices=["qr", "cholesky"], default="qr")
    add("--levels", type=arguments.levels, default=arguments.BENCHMARK_LEVELS, metavar="L,U,Q")
    add("--duration", type=arguments.positive, help="in ns; default: 40, or the end of --pulse")
    add("--samples", type=int, default=81)
    add("--pulse", type=Path, metavar="CSV", help="default: the square pulse of 150 MHz")
    add("--state", choices=list(STATES))
    add("--displace", action="store_true", help="count the modes' levels from the mean field")
    add("--nearest-charge", action="store_true", help="keep only nearest-level charge elements")
    add("--static-jump", action="store_true", help="drop the creation parts of the jump operator")
    args = parser.parse_args()
    args.atol = args.atol or args.rtol / 50
    if not 1 <= args.rank <= math.prod(args.levels):
        parser.error("--rank must lie between 1 and the dimension of the space")
    if args.samples < 2:
        parser.error("--samples must be at least 2")
    if args.pulse is None:
        args.duration = args.duration or 40.0
        return args, Square(150 * MHZ, start=3, end=args.duration - 3)
    try:
        pulse = read_pulse(args.pulse)
    except (OSError, ValueError) as error:
        parser.error(f"--pulse {args.pulse}: {error}")
    args.duration = args.duration or float(pulse.times[-1])
    return args, pulse


def run_state(args: argparse.Namespace, pulse: Pulse) -> Record:
    # Imported here, so that a process which only starts the two states does not load JAX.
    import dynamiqs as dq
    import jax

    from peers.dynamiqs_solver import solve

    dq.set_precision("double")
    model = Readout(args.levels)
    path = mean_field(model, pulse, args.state, args.duration) if args.displace else None
    frame = DriveFrame(model, pulse, jax.numpy, path, args.nearest_charge, args.static_jump)
    stepper = getattr(dq.method, args.method)
    method = dq.method.LowRank(
        args.rank,
        stepper(rtol=args.rtol, atol=args.atol, safety_factor=SAFETY_FACTOR, max_steps=10**6),
        getattr(dq.method.LowRank, args.linear_solver),
        key=jax.random.key(0),
    )
    times = np.linspace(0, args.duration, args.samples, dtype=np.float64)
    beta, top_levels, seconds = solve(frame, args.state, times, method)
    switches = ["displace", "nearest_charge", "static_jump"]
    settings = [
        f"rank {args.rank}, levels {tuple(args.levels)}, {args.method}, {args.linear_solver}",
        f"rtol {args.rtol:g}, atol {args.atol:g}",
        *(name.replace("_", " ") for name in switches if getattr(args, name)),
    ]
    return {
        "solver": f"dynamiqs {dq.__version__} LowRank",
        "settings": ", ".join(settings),
        "seconds": seconds,
        "times": times.tolist(),
        f"beta_{args.state}": encode(beta),
        f"top_levels_{args.state}": dict(zip(args.levels._fields, top_levels, strict=True)),
    }


def run_pair() -> Record:
    command = [sys.executable, "-m", __spec__.name, *sys.argv[1:]]
    try:
        record = run_together([[*command, "--state", state] for state in STATES])
    except subprocess.CalledProcessError as error:
        sys.exit(str(error))
    fields = decode(record["beta_g"]), decode(record["beta_e"])
    return record | {"snr": snr(np.array(record["times"]), *fields)}


def main() -> None:
    args, pulse = parse()
    print(json.dumps(run_state(args, pulse) if args.state else run_pair()))


if __name__ == "__main__":
    main()
