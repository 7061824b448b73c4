"""The JSON objects that solvers print, in which a complex series is {"re": [..], "im": [..]}."""

from typing import Any

import numpy as np

from peers.readout_model import Complex

Record = dict[str, Any]


def encode(values: Complex) -> Record:
    return {"re": values.real.tolist(), "im": values.imag.tolist()}


def decode(series: Record) -> Complex:
    return np.asarray(np.array(series["re"]) + 1j * np.array(series["im"]), dtype=np.complex128)
