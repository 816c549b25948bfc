"""Complex numbers and arrays in JSON, where a complex number is `[re, im]`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

FORMAT = 1
RECORD_LISTS = ("results", "modes")
_COMPLEX_KEYS = frozenset(
    {"a_eff", "mu_eff", "permittivity", "index", "macro", "field", "far_field", "pole"}
)


def encode(record: Mapping[str, Any]) -> dict[str, Any]:
    def plain(key: str, value: Any) -> Any:
        array = np.asarray(value)
        return (
            np.stack([array.real, array.imag], axis=-1)
            if key in _COMPLEX_KEYS
            else array
        ).tolist()

    return {key: plain(key, value) for key, value in record.items()}


def decode(record: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: np.asarray(value, dtype=float) @ [1, 1j] if key in _COMPLEX_KEYS else value
        for key, value in record.items()
    }
