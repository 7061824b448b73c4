"""A master equation written with QuTiP's operators, in rad/ns and ns."""

from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import qutip

from peers.pulses import Pulse
from peers.readout_model import Complex, Real
from peers.records import Record, encode

Qobj = Any


class Drive(NamedTuple):
    operator: Qobj
    envelope: Pulse
    carrier: float = 0.0

    def signal(self, t: Any, xp: ModuleType = np) -> Any:
        """Re[Ω(t) exp(−iωt)], which multiplies the operator."""
        envelope = self.envelope(t, xp)
        return xp.real(envelope * xp.exp(-1j * self.carrier * t) if self.carrier else envelope)


@dataclass(frozen=True)
class Model:
    hamiltonian: Qobj
    drives: list[Drive]
    jumps: list[Qobj]
    ket: Qobj
    duration: float
    observables: dict[str, Qobj]
    # The diagonal of F, where observables are reported as tr(U ρ U† O) with U = exp(iFt).
    frame: Real

    def expect(self, times: Real, states: Complex, frame: Real | float = 0.0) -> Record:
        """The observables, from density matrices that are already rotated by `frame`."""
        phases = np.exp(1j * np.outer(times, self.frame - frame))
        values = {}
        for name, operator in self.observables.items():
            matrix = operator.to("csr").data_as(copy=False).tocoo()
            j, k = matrix.col, matrix.row
            values[name] = encode(
                (phases[:, j] * states[:, j, k] * phases[:, k].conj()) @ matrix.data
            )
        return values

    def reference(self, samples: int, tolerance: float = 1e-13) -> Record:
        """`times` and `observables` from mesolve, with no change of frame before the solve."""
        times = np.linspace(0, self.duration, samples, dtype=np.float64)
        terms = [[drive.operator, drive.signal] for drive in self.drives]
        result = qutip.mesolve(
            qutip.QobjEvo([self.hamiltonian, *terms], function_style="pythonic").to("csr"),
            self.ket,
            times,
            c_ops=[jump.to("csr") for jump in self.jumps],
            options={"method": "vern9", "rtol": tolerance, "atol": tolerance / 10, "nsteps": 10**7},
        )
        states = np.array([rho.full() for rho in result.states])
        return {"times": times.tolist(), "observables": self.expect(times, states)}
