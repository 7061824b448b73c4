"""A transmon read out through a resonator and a Purcell filter, in rad/ns and ns.

    H = H_q + ω_r a†a + ω_f f†f − J (a† − a)(f† − f) + i g n (a† − a)
        + Re[Ω(t) exp(−i(ω_d t + φ))] i (f† − f),

with the jump operators √κ f and √γ q. The space is lower ⊗ upper ⊗ transmon, where lower and
upper are the normal modes of a and f.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Operator = Any  # A SciPy sparse matrix.

GHZ = 2 * np.pi
MHZ = 1e-3 * GHZ

EC = 315 * MHZ
EJ = 51 * EC
WR, WF, WD = 7.2 * GHZ, 7.21 * GHZ, 7.1804026 * GHZ
G, J = 150 * MHZ, 30 * MHZ
KAPPA, GAMMA = 30 * MHZ, 0.008 * MHZ
PHASE = -np.pi / 2
EFFICIENCY = 0.6

STATES = {"g": 0, "e": 1}


class Levels(NamedTuple):
    lower: int
    upper: int
    transmon: int


def transmon(levels: int) -> tuple[Real, Real]:
    """Energies above the ground state, and the charge matrix with n[k, k+1] > 0."""
    n = np.arange(-40.0, 41.0)
    hopping = np.eye(n.size, k=1) + np.eye(n.size, k=-1)
    energies, vectors = np.linalg.eigh(np.diag(4 * EC * n**2) - EJ / 2 * hopping)
    vectors = vectors[:, :levels]
    charge = vectors.T @ (n[:, None] * vectors)
    signs = np.cumprod([1.0, *np.sign(np.diag(charge, 1))])
    # Charge flips parity, so the elements between levels of one parity are rounding noise.
    odd = np.add.outer(np.arange(levels), np.arange(levels)) % 2
    return energies[:levels] - energies[0], charge * np.outer(signs, signs) * odd


def normal_modes() -> tuple[Real, Real, Real]:
    """Ascending frequencies, and u and v such that (a, f) = u c + v c†.

    With X = √ω x and P = p/√ω the Hamiltonian is ½ XᵀX + ½ PᵀMP, so a rotation diagonalises it.
    """
    bare = np.array([WR, WF])
    coupling = 2 * J * np.sqrt(WR * WF)
    squares, rotation = np.linalg.eigh([[WR**2, coupling], [coupling, WF**2]])
    frequencies = np.sqrt(squares)
    squeeze = 0.5 * np.log(frequencies[None, :] / bare[:, None])
    return frequencies, rotation * np.cosh(squeeze), rotation * np.sinh(squeeze)


class Readout:
    """The truncated operators, in the laboratory frame."""

    def __init__(self, levels: Levels) -> None:
        self.levels = levels
        self.energies, self.charge = transmon(levels.transmon)
        self.frequencies, u, v = normal_modes()
        # f = Σ (u c + v c†), a† − a = Σ mu (c† − c) and f† − f = Σ nu (c† − c).
        self.u, self.v = u[1], v[1]
        self.mu, self.nu = u - v
        *self.modes, self.q = (
            self.embed(axis, np.diag(np.sqrt(np.arange(1.0, size)), 1))
            for axis, size in enumerate(levels)
        )
        self.f_lowering = sum(x * c for x, c in zip(self.u, self.modes, strict=True))
        self.f_raising = sum(x * c.T for x, c in zip(self.v, self.modes, strict=True))
        self.f: Operator = self.f_lowering + self.f_raising
        lower, upper, level = np.indices(levels).reshape(3, -1)
        self.level = level
        self.excitations = lower + upper + level
        self.uncoupled = self.frequencies @ [lower, upper] + self.energies[level]

    def embed(self, axis: int, matrix: Real) -> Operator:
        """A one-mode matrix as an operator on the whole space."""
        before = sp.identity(int(np.prod(self.levels[:axis])))
        after = sp.identity(int(np.prod(self.levels[axis + 1 :])))
        return sp.kron(sp.kron(before, sp.csr_matrix(matrix), "csr"), after, "csr")

    def hamiltonian(self) -> Operator:
        """The Hamiltonian without the drive."""
        quadrature = sum(x * (c.T - c) for x, c in zip(self.mu, self.modes, strict=True))
        return sp.diags(self.uncoupled) + 1j * G * self.embed(2, self.charge) @ quadrature

    def drive(self) -> Operator:
        """The operator that the drive multiplies."""
        return 1j * (self.f.T - self.f)

    def ket(self, state: str) -> Complex:
        """The bare state "g" or "e" with both normal modes empty, as a column."""
        ket = np.zeros((self.level.size, 1), dtype=np.complex128)
        ket[STATES[state]] = 1
        return ket


def snr(times: Real, beta_g: Complex, beta_e: Complex) -> float:
    """√(2ηκ ∫ |β_e − β_g|² dt), by the trapezoidal rule."""
    separation = np.trapezoid(np.abs(beta_e - beta_g) ** 2, times)
    return float(np.sqrt(2 * EFFICIENCY * KAPPA * separation))
