"""A classical path of the normal modes, about which few Fock levels describe a strong field."""

from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from peers.pulses import Pulse
from peers.readout_model import KAPPA, PHASE, STATES, WD, Complex, G, Readout

# In ns: 14 samples for each period of the counter-rotating terms.
SPACING = 0.005


@dataclass(frozen=True)
class ClassicalPath:
    """A cubic spline α(t) in the frame of the drive.

    Its derivative is the spline's own, so displacing by it is exact however rough the path is.
    """

    spacing: float
    coefficients: Complex  # Indexed by power (descending), interval and mode.

    def __call__(self, t: Any, xp: ModuleType = np) -> tuple[Any, Any]:
        """α and dα/dt for both modes."""
        last = self.coefficients.shape[1] - 1
        interval = xp.clip(xp.floor(t / self.spacing), 0, last).astype(int)
        x = t - interval * self.spacing
        a, b, c, d = xp.asarray(self.coefficients)[:, interval]
        return ((a * x + b) * x + c) * x + d, (3 * a * x + 2 * b) * x + c


def mean_field(model: Readout, pulse: Pulse, state: str, duration: float) -> ClassicalPath:
    """Evolve coherent modes and a pure transmon, each in the mean field of the other.

    The transmon pulls the lower mode by about a linewidth, so the linear modes alone would stray.
    """
    level = np.arange(model.levels.transmon)

    def derivative(t: float, y: Complex) -> Complex:
        alpha, psi = y[:2], y[2:]
        turn = np.exp(-1j * WD * t)
        charge_psi = turn**-level * (model.charge @ (turn**level * psi))
        signal = np.real(pulse(t) * turn * np.exp(-1j * PHASE))
        force = signal * model.nu + G * np.vdot(psi, charge_psi).real * model.mu
        free = -1j * (model.frequencies - WD) * alpha - KAPPA / 2 * model.u * (model.u @ alpha)
        shift = 2 * G * np.imag(model.mu @ alpha * turn)
        transmon = -1j * ((model.energies - WD * level) * psi + shift * charge_psi)
        return np.concatenate([free + force / turn, transmon])

    start = np.zeros(2 + level.size, dtype=np.complex128)
    start[2 + STATES[state]] = 1
    times, spacing = np.linspace(0, duration, int(duration / SPACING) + 2, retstep=True)
    solution = solve_ivp(derivative, (0, duration), start, "DOP853", times, rtol=1e-6, atol=1e-8)
    return ClassicalPath(float(spacing), CubicSpline(times, solution.y[:2].T).c)
