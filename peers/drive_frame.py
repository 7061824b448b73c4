"""The readout master equation in the frame of the drive, as sums of single diagonals."""

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp

from peers.mean_field import ClassicalPath
from peers.pulses import Pulse
from peers.readout_model import GAMMA, KAPPA, PHASE, WD, G, Operator, Readout

# A coefficient, and the operator that it multiplies.
Term = tuple[Any, Operator]
Terms = Callable[[Any], list[Term]]


@dataclass(frozen=True)
class DriveFrame:
    """Every mode rotates at ω_d, and each normal mode c is displaced to c + α(t) by a `path`.

    Both changes of frame are exact. `nearest_charge` and `static_jump` are approximations: the
    first keeps only n[k, k±1], and the second drops the creation parts of the jump operator f.
    """

    model: Readout
    pulse: Pulse
    xp: ModuleType = np
    path: ClassicalPath | None = None
    nearest_charge: bool = False
    static_jump: bool = False

    def hamiltonian(self) -> Terms:
        model, xp = self.model, self.xp
        detuning = sp.diags(model.uncoupled - WD * model.excitations)
        steps = range(1, 2 if self.nearest_charge else model.levels.transmon, 2)
        charges = {d: model.embed(2, np.diag(np.diag(model.charge, d), d)) for d in steps}
        # Each part of i g n (a† − a) that lowers the transmon, by the excitations that it removes.
        couplings = [
            part
            for d, n in charges.items()
            for mu, c in zip(model.mu, model.modes, strict=True)
            for part in [(d - 1, 1j * G * mu * n @ c.T), (d + 1, -1j * G * mu * n @ c)]
        ]

        def terms(t: Any) -> list[Term]:
            turn = xp.exp(-1j * WD * t)
            signal = xp.real(self.pulse(t, xp) * turn * np.exp(-1j * PHASE))
            forces = -1j * signal * turn * model.nu
            half = [(turn**removed, operator) for removed, operator in couplings]
            if self.path is not None:
                forces, shift = self._displace(self.path, t, forces)
                half += [(shift * turn**d, n) for d, n in charges.items()]
            half += zip(forces, model.modes, strict=True)
            return [(1.0, detuning), *half, *((xp.conj(x), op.conj().T) for x, op in half)]

        return terms

    def jumps(self) -> list[Terms]:
        """The jump operators, each without its overall phase exp(−iω_d t)."""
        model = self.model
        parts = [(0, model.f_lowering)] + ([] if self.static_jump else [(2, model.f_raising)])
        return [
            lambda t: [(np.sqrt(KAPPA) * self.xp.exp(1j * k * WD * t), op) for k, op in parts],
            lambda t: [(np.sqrt(GAMMA), model.q)],
        ]

    def _displace(self, path: ClassicalPath, t: Any, forces: Any) -> tuple[Any, Any]:
        """The coefficients of each c and of the charge n in the displaced frame.

        The classical part l of f moves from the dissipator to H as (iκ/2)(l* f − l f†).
        """
        model, xp = self.model, self.xp
        alpha, velocity = path(t, xp)
        turn = xp.exp(-1j * WD * t)
        v = (0 if self.static_jump else model.v) / turn**2
        classical = xp.sum(model.u * alpha + v * xp.conj(alpha))
        damping = 0.5j * KAPPA * (xp.conj(classical) * model.u - classical * xp.conj(v))
        inertia = xp.conj((model.frequencies - WD) * alpha - 1j * velocity)
        return forces + damping + inertia, 2 * G * xp.imag(xp.sum(model.mu * alpha) * turn)
