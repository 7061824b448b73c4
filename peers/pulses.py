"""Drive envelopes Ω(t), in rad/ns."""

import csv
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol

import numpy as np

from peers.readout_model import MHZ, Complex, Real

HEADER = ["time (ns)", "I (MHz)", "Q (MHz)"]


class Pulse(Protocol):
    def __call__(self, t: Any, xp: ModuleType = np) -> Any:
        """Ω(t), computed with `xp`, which is numpy or jax.numpy."""


@dataclass(frozen=True)
class Constant:
    amplitude: float

    def __call__(self, t: Any, xp: ModuleType = np) -> Any:
        return self.amplitude


@dataclass(frozen=True)
class Square:
    """A s(t − start) [1 − s(t − end)], with s(x) = 1/(1 + exp(−x/ramp))."""

    amplitude: float
    start: float
    end: float
    ramp: float = 0.5

    def __call__(self, t: Any, xp: ModuleType = np) -> Any:
        rise = 1 + xp.tanh((t - self.start) / (2 * self.ramp))
        fall = 1 - xp.tanh((t - self.end) / (2 * self.ramp))
        return self.amplitude * rise * fall / 4


@dataclass(frozen=True)
class Stepwise:
    """Steps of equal length with the edges of `Square`, or sharp ones without a ramp."""

    heights: tuple[float, ...]
    start: float
    end: float
    ramp: float = 0.0

    def __call__(self, t: Any, xp: ModuleType = np) -> Any:
        delays = t - np.linspace(self.start, self.end, len(self.heights) + 1)
        edges = (1 + xp.tanh(delays / (2 * self.ramp))) / 2 if self.ramp else delays >= 0
        return np.diff([0, *self.heights, 0]) @ edges


@dataclass(frozen=True)
class Drag:
    """G + iβG′, with G = A exp(−(t − centre)²/2σ²)."""

    amplitude: complex
    centre: float
    sigma: float
    beta: float = 0.0

    def __call__(self, t: Any, xp: ModuleType = np) -> Any:
        x = (t - self.centre) / self.sigma
        return self.amplitude * xp.exp(-(x**2) / 2) * (1 - 1j * self.beta * x / self.sigma)


@dataclass(frozen=True)
class SineSquared:
    """A sin²(πt/2T), which rises from zero to A over the duration T."""

    amplitude: float
    duration: float

    def __call__(self, t: Any, xp: ModuleType = np) -> Any:
        return self.amplitude * xp.sin(np.pi * t / (2 * self.duration)) ** 2


@dataclass(frozen=True)
class Sampled:
    """Linear interpolation between samples, and zero outside them."""

    times: Real
    values: Complex

    def __call__(self, t: Any, xp: ModuleType = np) -> Any:
        return xp.interp(t, self.times, self.values, left=0, right=0)


def read_pulse(path: Path) -> Sampled:
    """Read Ω/2π = I + iQ from a CSV file, in which `#` starts a comment line."""
    lines = [line.strip() for line in path.read_text(encoding="utf-8").splitlines()]
    rows = list(csv.reader(line for line in lines if line and not line.startswith("#")))
    if not rows or [name.strip() for name in rows[0]] != HEADER:
        raise ValueError(f"expected the header {','.join(HEADER)}")
    if len(rows) < 3 or any(len(row) != len(HEADER) for row in rows):
        raise ValueError("expected at least two samples, each of three columns")
    table = np.array(rows[1:], dtype=np.float64)
    times, i, q = table.T
    if not np.isfinite(table).all() or (np.diff(times) <= 0).any():
        raise ValueError("expected finite samples at increasing times")
    return Sampled(times, MHZ * (i + 1j * q))
