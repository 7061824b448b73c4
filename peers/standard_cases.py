"""Eight constant master equations, dimensionless, each with one observable named `value`.

`kerr` and `ising` are from the benchmarks of QuantumToolbox.jl's paper, and `jc`, `cavity` and
`chain` from qutip-benchmark. A qubit's excited state is level 1.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import qutip

from peers.model import Model, Qobj
from peers.processes import ROOT
from peers.stock_models import lowering, number, oscillator, plus, with_adjoint

# The exact values, written by peers.fixtures.standard.
FIXTURE = ROOT / "tests/fixtures/standard_cases.json"


def constant(
    hamiltonian: Qobj, jumps: list[tuple[float, Qobj]], ket: Qobj, end: float, value: Qobj
) -> Model:
    """A model without drives or a frame. Each jump is a rate and an operator."""
    return Model(
        hamiltonian=hamiltonian,
        drives=[],
        jumps=[rate**0.5 * operator for rate, operator in jumps],
        ket=ket,
        duration=end,
        observables={"value": value},
        frame=np.zeros(ket.shape[0]),
    )


def kerr() -> Model:
    """A driven Kerr oscillator in a warm bath."""
    [a] = lowering([50])
    hamiltonian = oscillator(a, 0.1, 0.05) + 2 * with_adjoint(a)
    return constant(hamiltonian, [(1.2, a), (0.2, a.dag())], qutip.basis(50, 0), 10, number(a))


def ising() -> Model:
    """Six decaying qubits, coupled without the RWA."""
    qubits = lowering([2] * 6)
    coupling = sum(left * right for left, right in pairwise(map(with_adjoint, qubits)))
    hamiltonian = 100 * sum(map(number, qubits)) + 25 * coupling
    ket = qutip.basis([2] * 6, [1] * 6)
    return constant(hamiltonian, [(1, qubit) for qubit in qubits], ket, 10, number(qubits[-1]))


def jc() -> Model:
    """The resonant Jaynes–Cummings model."""
    a, qubit = lowering([64, 2])
    exchange = with_adjoint(a.dag() * qubit)
    hamiltonian = 2 * np.pi * (number(a) + number(qubit)) + np.pi / 2 * exchange
    ket = qutip.tensor(qutip.basis(64, 0), plus(2))
    return constant(hamiltonian, [(0.015, a), (0.15, qubit)], ket, 20, number(a))


def cavity() -> Model:
    """A driven linear cavity, which stays coherent."""
    [a] = lowering([128])
    ket = qutip.coherent(128, 0.3 - 0.5j, method="analytic")
    return constant(0.2 * number(a) + 1.5 * with_adjoint(a), [(1, a)], ket, 20, number(a))


def chain() -> Model:
    """One excitation crossing a dephased Heisenberg chain."""
    qubits = lowering([2] * 7)
    x = [with_adjoint(qubit) for qubit in qubits]
    y = [with_adjoint(-1j * qubit) for qubit in qubits]
    z = [1 - 2 * number(qubit) for qubit in qubits]
    coupling = sum(left * right for axis in (x, y, z) for left, right in pairwise(axis))
    hamiltonian = 2 * np.pi * sum(map(number, qubits)) - 0.1 * np.pi * coupling
    ket = qutip.basis([2] * 7, [1] + [0] * 6)
    return constant(hamiltonian, [(0.02, each) for each in z], ket, 20, number(qubits[-1]))


def cat() -> Model:
    """A cat of four photons, stabilised through a lossy buffer."""
    a, b = lowering([24, 6])
    hamiltonian = with_adjoint((a * a - 4) * b.dag()) + 0.05 * with_adjoint(a)
    return constant(hamiltonian, [(8, b), (0.002, a)], qutip.basis([24, 6], [0, 0]), 10, number(a))


def stiff() -> Model:
    """A cat of nine photons under two-photon dissipation, whose parity turns slowly."""
    [a] = lowering([40])
    parity = qutip.qdiags((-1.0) ** np.arange(40), 0)
    jumps = [(1, a * a - 9), (0.001, a)]
    return constant(0.02 * with_adjoint(a), jumps, qutip.basis(40, 0), 30, parity)


def idle() -> Model:
    """A transmon beside a resonator, decaying for ten thousand of its periods."""
    q, a = lowering([3, 4])
    coupling = 0.6 * with_adjoint(a) * with_adjoint(q)
    hamiltonian = oscillator(q, 31, -1.5) + 44 * number(a) + coupling
    jumps = [(0.02, a), (2e-4, q), (2e-4, number(q))]
    return constant(hamiltonian, jumps, qutip.basis([3, 4], [1, 0]), 2000, number(q))


# Each model with its number of output times.
CASES: dict[str, tuple[Callable[[], Model], int]] = {
    "kerr": (kerr, 100),
    "ising": (ising, 100),
    "jc": (jc, 80),
    "cavity": (cavity, 80),
    "chain": (chain, 80),
    "cat": (cat, 50),
    "stiff": (stiff, 50),
    "idle": (idle, 21),
}
