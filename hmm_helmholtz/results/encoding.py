"""Complex numbers and arrays in JSON, where a complex number is `[re, im]`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hmm_helmholtz.results.retrieval import RETRIEVED

FORMAT = 1
RECORD_LISTS = ("results", "modes")
_COMPLEX_KEYS = frozenset(
    {"a_eff", "mu_eff", "permittivity", "index", "macro", "field", "far_field", "pole"}
    | {"r", "t", "s_parameters", "bloch_wavenumber", *RETRIEVED}
    | {"s_parameters_in_vacuum", "port_impedances"}
)


def encode(record: Mapping[str, Any]) -> dict[str, Any]:
    """The record in lists and plain numbers; complex values gain a last axis of 2."""
    encoded = {}
    for key, value in record.items():
        array = np.asarray(value)
        if key in _COMPLEX_KEYS:
            array = np.stack([array.real, array.imag], axis=-1)
        encoded[key] = array.tolist()
    return encoded


def decode(record: Mapping[str, Any]) -> dict[str, Any]:
    """The record with its pairs (..., 2) as complex arrays (...) again."""
    decoded = dict(record)
    for key in _COMPLEX_KEYS.intersection(record):
        pairs = np.asarray(record[key], dtype=float)
        decoded[key] = pairs @ [1, 1j]
    return decoded
