"""Command-line values that the runners share."""

import math
from argparse import ArgumentTypeError

from peers.readout_model import Levels

BENCHMARK_LEVELS = Levels(lower=100, upper=4, transmon=5)


def levels(text: str) -> Levels:
    sizes = [int(size) for size in text.split(",")]
    if len(sizes) != 3 or min(sizes) < 2:
        raise ArgumentTypeError("expected LOWER,UPPER,TRANSMON, each at least 2")
    return Levels(*sizes)


def positive(text: str) -> float:
    value = float(text)
    if not 0 < value < math.inf:
        raise ArgumentTypeError("expected a positive number")
    return value
