"""Time QuTiP's mesolve on one case of the model benchmark, and print one JSON object."""

import argparse
import json
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import qutip
import scipy.sparse as sp

from peers import model_cases
from peers.model import Model, Qobj
from peers.readout_model import Complex, Real

# Coefficients are cubic splines, which QuTiP evaluates in compiled code without needing Cython.
KNOTS_PER_RADIAN = 20
FEWEST_KNOTS = 2000


def rotated(operator: Qobj, frame: Real, duration: float, signal: Any = None) -> Any:
    """signal(t) exp(iFt) O exp(−iFt), with one term for each frequency."""
    matrix = operator.to("csr").tidyup(1e-12).data_as().tocoo()
    frequencies = np.round(frame[matrix.row] - frame[matrix.col], 10)
    terms = [0 * operator] if matrix.nnz == 0 else []
    for frequency in np.unique(frequencies):
        kept = frequencies == frequency
        entries = matrix.data[kept], (matrix.row[kept], matrix.col[kept])
        part = qutip.Qobj(sp.csr_matrix(entries, matrix.shape), dims=operator.dims)
        if frequency or signal:
            knots = FEWEST_KNOTS + int(KNOTS_PER_RADIAN * abs(frequency) * duration)
            t = np.linspace(0, 1.1 * duration, knots)
            values = np.exp(1j * frequency * t) * (signal(t) if signal else 1)
            part = [part, qutip.coefficient(values, tlist=t)]
        terms.append(part)
    return qutip.QobjEvo(terms)


def prepare(
    model: Model, frame: Real, times: Real, args: argparse.Namespace
) -> Callable[[], Complex]:
    static = model.hamiltonian - qutip.qdiags(frame, 0, dims=model.hamiltonian.dims)
    terms: list[tuple[Qobj, Any]] = [(drive.operator, drive.signal) for drive in model.drives]
    jumps = model.jumps
    if args.matrix_form:
        terms.append((static, None))
    else:
        # Rotating the whole Liouvillian merges all its terms of one frequency.
        terms = [(qutip.liouvillian(operator), signal) for operator, signal in terms]
        terms.append((qutip.liouvillian(static, jumps), None))
        jumps, frame = [], np.subtract.outer(frame, frame).ravel(order="F")
    generator: Any = sum(rotated(op, frame, model.duration, signal) for op, signal in terms)
    generator = generator.to(args.layout)
    jumps = [rotated(jump, frame, model.duration).to(args.layout) for jump in jumps]
    options = {"method": args.method, "matrix_form": args.matrix_form, "normalize_output": False}
    if args.method != "diag":
        options |= {"rtol": args.rtol, "atol": args.atol, "nsteps": 10**6}
    rho = model.ket.proj().to("dense")
    observables = [operator.to("csr") for operator in model.observables.values()]

    def solve(solver: Any) -> Complex:
        if args.expect:
            return np.array(solver.run(rho, times, e_ops=observables).expect, dtype=np.complex128)
        return np.array([state.full() for state in solver.run(rho, times).states])

    build = partial(qutip.MESolver, generator, jumps, options=options)
    if args.method == "diag":
        # The constructor diagonalises, which is most of this method's work.
        return lambda: solve(build())
    return partial(solve, build())


def main() -> None:
    parser = model_cases.parser(__spec__.name, __doc__)
    methods = ["tsit5", "vern7", "vern9", "dop853", "adams", "bdf", "diag"]
    model_cases.add_solver_flags(parser, methods)
    parser.add_argument("--layout", choices=["csr", "dia", "dense"], default="csr")
    parser.add_argument("--matrix-form", action="store_true")
    args = parser.parse_args()
    problem = model_cases.setup(args)
    form = "matrix form" if args.matrix_form else "superoperator"
    record = {
        "solver": f"QuTiP {qutip.__version__} mesolve",
        "settings": f"{form}, {args.layout}, {model_cases.settings(args)}",
    }
    print(json.dumps(record | model_cases.measure(prepare(*problem, args), *problem, args.expect)))


if __name__ == "__main__":
    main()
