"""Time dynamiqs's mesolve on one case of the model benchmark, and print one JSON object."""

import argparse
import json
from collections.abc import Callable
from typing import Any

import dynamiqs as dq
import jax
import jax.numpy as jnp
import numpy as np

from peers import model_cases
from peers.model import Drive, Model
from peers.readout_model import Complex, Real


def rotated(static: Complex, drives: list[Drive], frame: Real, layout: str) -> Any:
    """exp(iFt) (static + drives) exp(−iFt) as one array, so that it takes one pass over ρ."""
    matrices = [static, *(drive.operator.full() for drive in drives)]
    rows, columns = np.nonzero(np.abs(matrices).max(axis=0) > 1e-12)
    offsets = tuple(np.unique(columns - rows).tolist())
    rotates = (frame[rows] != frame[columns]).any()
    # Entry j of a stored diagonal lies in column j.
    column = np.arange(frame.size)
    row = column[:, None] if layout == "dense" else column - np.array(offsets)[:, None]
    inside, row = (row >= 0) & (row < frame.size), row % frame.size
    constant, *driven = (matrix[row, column] * inside for matrix in matrices)

    def at(t: Any) -> Any:
        terms = (drive.signal(t, jnp) * part for drive, part in zip(drives, driven, strict=True))
        entries = sum(terms, jnp.asarray(constant))
        if rotates:
            phases = jnp.exp(1j * frame * t)
            entries *= phases[row] * phases.conj()
        if layout == "dense":
            return dq.asqarray(entries)
        diagonals = {
            offset: diagonal[offset:] if offset >= 0 else diagonal[:offset]
            for offset, diagonal in zip(offsets, entries, strict=True)
        }
        return dq.sparsedia_from_dict(diagonals)

    return dq.timecallable(at) if drives or rotates else at(0.0)


def prepare(
    model: Model, frame: Real, times: Real, args: argparse.Namespace
) -> Callable[[], Complex]:
    if args.method == "Expm":
        method = dq.method.Expm()
    else:
        method = getattr(dq.method, args.method)(rtol=args.rtol, atol=args.atol, max_steps=10**6)
    static = model.hamiltonian.full() - np.diag(frame)
    hamiltonian = rotated(static, model.drives, frame, args.layout)
    jumps = []
    for jump in (jump.full() for jump in model.jumps):
        # A jump operator that only gains a phase can stay constant.
        spread = np.ptp(np.subtract.outer(frame, frame)[jump != 0])
        jumps.append(rotated(jump, [], frame * (spread > 1e-10), args.layout))

    options: dict[str, Any] = {"method": method, "progress_meter": False}
    if args.expect:
        operators = (operator.full() for operator in model.observables.values())
        observables = [rotated(operator, [], 0 * frame, args.layout) for operator in operators]
        options |= {"exp_ops": observables, "save_states": False}

    def solve(rho: Any) -> Any:
        result = dq.mesolve(hamiltonian, jumps, rho, times, **options)
        return result.expects if args.expect else result.states.to_jax()

    rho = jnp.asarray(model.ket.proj().full())
    compiled = jax.jit(solve).lower(rho).compile()
    return lambda: np.asarray(compiled(rho))


def main() -> None:
    parser = model_cases.parser(__spec__.name, __doc__)
    model_cases.add_solver_flags(parser, ["Tsit5", "Dopri5", "Dopri8", "Expm"])
    parser.add_argument("--layout", choices=["dia", "dense"], default="dia")
    parser.add_argument("--precision", choices=["single", "double"], default="double")
    args = parser.parse_args()
    dq.set_precision(args.precision)
    problem = model_cases.setup(args)
    record = {
        "solver": f"dynamiqs {dq.__version__} mesolve",
        "settings": f"{args.precision} precision, {args.layout}, {model_cases.settings(args)}",
    }
    print(json.dumps(record | model_cases.measure(prepare(*problem, args), *problem, args.expect)))


if __name__ == "__main__":
    main()
