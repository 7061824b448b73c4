"""The JSON objects that solvers print, in which a complex series is {"re": [..], "im": [..]}."""

from typing import Any

import numpy as np

from peers.readout_model import Complex

Record = dict[str, Any]


def encode(values: Complex) -> Record:
    return {"re": values.real.tolist(), "im": values.imag.tolist()}


def decode(series: Record) -> Complex:
    # As floats, so that the null that Rust prints for NaN is NaN again.
    real, imaginary = (np.array(series[part], dtype=np.float64) for part in ("re", "im"))
    return np.asarray(real + 1j * imaginary, dtype=np.complex128)


def largest_error(record: Record, reference: Record) -> float:
    """The largest deviation over all times and over the reference's observables, or its β."""
    times, expected = record["times"], reference["times"]
    if len(times) != len(expected) or not np.allclose(times, expected):
        raise ValueError(f"{record['solver']} and the reference have different times")
    if "observables" in reference:
        record, reference = record["observables"], reference["observables"]
        keys = list(reference)
    else:
        keys = [key for key in ("beta_g", "beta_e") if reference.get(key)]
    return float(np.max([np.abs(decode(record[key]) - decode(reference[key])) for key in keys]))
