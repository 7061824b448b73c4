"""The devices of lrq-models in the laboratory frame, written from their declarations."""

from itertools import pairwise

import numpy as np
import qutip

from peers.model import Drive, Model, Qobj
from peers.pulses import Constant, Pulse, SineSquared, Stepwise
from peers.readout_model import GHZ, MHZ, Complex

US = 1e3


def embed(sizes: list[int], axis: int, operator: Qobj) -> Qobj:
    factors = [operator if k == axis else qutip.qeye(size) for k, size in enumerate(sizes)]
    return qutip.tensor(factors).to("csr")


def lowering(sizes: list[int]) -> list[Qobj]:
    return [embed(sizes, axis, qutip.destroy(size)) for axis, size in enumerate(sizes)]


def number(m: Qobj) -> Qobj:
    return m.dag() * m


def with_adjoint(operator: Qobj) -> Qobj:
    return operator + operator.dag()


def oscillator(m: Qobj, frequency: float, kerr: float) -> Qobj:
    return frequency * number(m) + kerr / 2 * number(m * m)


def coherence(m: Qobj, t1: float, t2: float) -> list[Qobj]:
    return [m / t1**0.5, (2 / t2 - 1 / t1) ** 0.5 * number(m)]


def plus(levels: int) -> Qobj:
    return (qutip.basis(levels, 0) + qutip.basis(levels, 1)).unit()


def eigenbasis(hamiltonian: Qobj, charge: Qobj, levels: int) -> tuple[Qobj, Qobj]:
    """The diagonal Hamiltonian, and eigenstates as columns, phased so that ⟨k|n|k+1⟩ > 0."""
    energies, vectors = np.linalg.eigh(hamiltonian.full())
    kept: Complex = vectors[:, :levels]
    neighbours = np.diag(kept.conj().T @ charge.full() @ kept, 1)
    phases = np.cumprod([1, *(abs(neighbours) / neighbours)])
    return qutip.qdiags(energies[:levels] - energies[0], 0), qutip.Qobj(kept * phases)


def x_gate(pulse: Pulse, duration: float, t1: float, t2: float) -> Model:
    ec, ej, wd, levels = 220 * MHZ, 14 * GHZ, 4.7328 * GHZ, 5
    n = qutip.charge(40)
    hamiltonian, basis = eigenbasis(4 * ec * n**2 - ej / 2 * qutip.tunneling(81), n, levels)
    q = qutip.destroy(levels)
    return Model(
        hamiltonian=hamiltonian,
        drives=[Drive(basis.dag() * n * basis, pulse, wd)],
        jumps=coherence(q, t1, t2),
        ket=qutip.basis(levels, 0),
        duration=duration,
        observables={
            "lowering": q,
            "excited": qutip.fock_dm(levels, 1),
            "leaked": qutip.fock_dm(levels, 2),
        },
        frame=wd * number(q).diag(),
    )


def cz_gate(pulse: Pulse, duration: float, t1: float, t2: float, depth: int) -> Model:
    wa, wb, alpha, g = 5.0 * GHZ, 5.6 * GHZ, -250 * MHZ, 15 * MHZ
    a, b = lowering([depth, depth])
    coupling = g * with_adjoint(a) * with_adjoint(b)
    return Model(
        hamiltonian=oscillator(a, wa, alpha) + oscillator(b, wb, alpha) + coupling,
        drives=[Drive(number(b), pulse)],
        jumps=coherence(a, t1, t2) + coherence(b, t1, t2),
        ket=qutip.tensor(plus(depth), plus(depth)),
        duration=duration,
        observables={"a": a, "b": b, "both": number(a) * number(b)},
        frame=(wa * number(a) + wb * number(b)).diag(),
    )


def reset(pulse: Pulse, duration: float, occupation: float) -> Model:
    wq, alpha, t1 = 6.0 * GHZ, -250 * MHZ, 80 * US
    wr, g, kappa = 5.5 * GHZ, 25 * MHZ, 50 * MHZ
    q, r = lowering([4, 4])
    coupling = g * with_adjoint(q) * with_adjoint(r)
    bath = [(kappa * (occupation + 1)) ** 0.5 * r, (kappa * occupation) ** 0.5 * r.dag()]
    return Model(
        hamiltonian=oscillator(q, wq, alpha) + wr * number(r) + coupling,
        drives=[Drive(number(q), pulse)],
        jumps=[*bath, q / t1**0.5],
        ket=qutip.basis([4, 4], [2, 0]),
        duration=duration,
        observables={"level": number(q), "photons": number(r)},
        frame=wr * (number(q) + number(r)).diag(),
    )


def kerr_cat(alpha: float, duration: float, w: float, t1: float, levels: int) -> Model:
    kerr = -13.4 * MHZ
    a = qutip.destroy(levels)
    return Model(
        hamiltonian=oscillator(a, w, kerr),
        drives=[Drive(with_adjoint(a * a), SineSquared(-kerr * alpha**2, duration), 2 * w)],
        jumps=[a / t1**0.5],
        ket=qutip.basis(levels, 0),
        duration=duration,
        observables={"photons": number(a), "pair": a * a},
        frame=w * number(a).diag(),
    )


def fluxonium(probe: Pulse, bias: Pulse, duration: float, flux: float, t1: float) -> Model:
    ec, el, ej = 1.0 * GHZ, 0.8 * GHZ, 4.0 * GHZ
    wr, g, kappa, sizes = 7.0 * GHZ, 100 * MHZ, 5 * MHZ, [5, 4]
    width = (8 * ec / el) ** 0.25
    phi, n = width * qutip.position(150), qutip.momentum(150) / width
    circuit = 4 * ec * n**2 + el / 2 * phi**2 - ej * (phi - 2 * np.pi * flux).cosm()
    energies, basis = eigenbasis(circuit, n, sizes[0])
    phase, charge = (embed(sizes, 0, basis.dag() * operator * basis) for operator in (phi, n))
    q, r = lowering(sizes)
    return Model(
        hamiltonian=embed(sizes, 0, energies) + wr * number(r) + g * charge * with_adjoint(r),
        drives=[Drive(with_adjoint(r), probe, wr), Drive(phase, bias)],
        jumps=[kappa**0.5 * r, embed(sizes, 0, qutip.projection(sizes[0], 0, 1)) / t1**0.5],
        ket=qutip.tensor(plus(sizes[0]), qutip.basis(sizes[1], 0)),
        duration=duration,
        observables={"field": r, "level": number(q), "phase": phase},
        frame=wr * number(r).diag(),
    )


def rydberg(rabi: float, lifetime: float) -> Model:
    detuning, blockade = 0.377371 * rabi, 500 * MHZ
    duration, second = 2 * 4.29268 / rabi, rabi * np.exp(-3.90242j)

    def each(j: int, k: int) -> list[Qobj]:
        return [embed([3, 3], atom, qutip.projection(3, j, k)) for atom in range(2)]

    excited, up = each(2, 2), sum(each(2, 1))
    return Model(
        hamiltonian=-detuning * sum(excited) + blockade * excited[0] * excited[1],
        drives=[
            Drive(with_adjoint(up) / 2, Stepwise((rabi, second.real), 0, duration)),
            Drive(with_adjoint(1j * up) / 2, Stepwise((0, second.imag), 0, duration)),
        ],
        jumps=[down / lifetime**0.5 for down in each(1, 2)],
        ket=qutip.tensor(plus(3), plus(3)),
        duration=duration,
        observables={"excited": sum(excited)} | array("coherence", each(0, 1)),
        frame=np.zeros(9),
    )


def ion_gate(w0: float, delta: float, heating: float, levels: int) -> Model:
    nu, eta, sizes = 1 * MHZ, 0.1, [2, 2, levels]
    *ions, motion = lowering(sizes)
    recoil = qutip.Qobj(qutip.displace(levels + 40, 1j * eta).full()[:levels, :levels])
    kick = with_adjoint((ions[0] + ions[1]).dag() * embed(sizes, 2, recoil))
    tone = Constant(delta / (2 * eta * np.exp(-(eta**2) / 2)))
    qubits = w0 * (number(ions[0]) + number(ions[1]))
    z = array("z", [1 - 2 * number(ion) for ion in ions])
    return Model(
        hamiltonian=qubits + nu * number(motion),
        drives=[Drive(kick, tone, w0 + nu + delta), Drive(kick, tone, w0 - nu - delta)],
        jumps=[heating**0.5 * motion, heating**0.5 * motion.dag()],
        ket=qutip.basis(sizes, [0, 0, 0]),
        duration=2 * np.pi / delta,
        observables=z | {"pair": ions[0] * ions[1], "phonons": number(motion)},
        frame=qubits.diag(),
    )


def spin_chain(n: int, gamma: float, duration: float) -> Model:
    hopping, jz, hx = 1.0, 0.25, 0.3
    spins = lowering([2] * n)
    z = [1 - 2 * number(spin) for spin in spins]
    exchange = with_adjoint(sum(left.dag() * right for left, right in pairwise(spins)))
    ising = sum(left * right for left, right in pairwise(z))
    return Model(
        hamiltonian=hopping * exchange + jz * ising + hx * with_adjoint(sum(spins)),
        drives=[],
        jumps=[gamma**0.5 * spin for spin in spins],
        ket=qutip.basis([2] * n, [int(k < n // 2) for k in range(n)]),
        duration=duration,
        observables=array("z", z),
        frame=np.zeros(2**n),
    )


def array(name: str, members: list[Qobj]) -> dict[str, Qobj]:
    return {f"{name}[{k}]": member for k, member in enumerate(members)}
