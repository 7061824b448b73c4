"""One readout trajectory with dynamiqs's LowRank method."""

import time
from typing import Any, NamedTuple

import dynamiqs as dq
import jax
import numpy as np
import scipy.sparse as sp

from peers.drive_frame import DriveFrame, Term, Terms
from peers.readout_model import Complex, Real


class Trajectory(NamedTuple):
    beta: Complex
    # For each mode, the largest population that its top level reaches.
    top_levels: Real
    # Without compilation.
    seconds: float


def solve(frame: DriveFrame, state: str, times: Real, method: Any) -> Trajectory:
    model = frame.model

    indices = np.indices(model.levels).reshape(3, -1)
    tops = [sp.diags(1.0 * (index == index.max())) for index in indices]

    def expectations(ket: Any) -> Any:
        result = dq.mesolve(
            _time_dependent(frame.hamiltonian()),
            [_time_dependent(jump) for jump in frame.jumps()],
            ket,
            times,
            exp_ops=[_diagonals([(1.0, operator)]) for operator in [model.f, *tops]],
            method=method,
            save_states=False,
            progress_meter=False,
        )
        return result.expects

    compiled = jax.jit(expectations).lower(model.ket(state)).compile()
    start = time.perf_counter()
    values = np.array(compiled(model.ket(state)), dtype=np.complex128)
    seconds = time.perf_counter() - start
    beta = values[0]
    if frame.path is not None:
        alpha = np.array([frame.path(t)[0] for t in times])
        beta += alpha @ model.u + alpha.conj() @ model.v
    return Trajectory(beta, values[1:].real.max(axis=1), seconds)


def _time_dependent(terms: Terms) -> Any:
    return dq.timecallable(lambda t: _diagonals(terms(t)))


def _diagonals(terms: list[Term]) -> Any:
    """The sum of the terms in dynamiqs's sparse layout."""
    diagonals: dict[int, Any] = {}
    for coefficient, operator in terms:
        for offset in operator.todia().offsets.tolist():
            diagonal = coefficient * operator.diagonal(offset).astype(np.complex128)
            diagonals[offset] = diagonals.get(offset, 0) + diagonal
    return dq.sparsedia_from_dict(dict(sorted(diagonals.items())))
