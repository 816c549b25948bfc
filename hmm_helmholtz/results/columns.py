"""Arrays with a row for each wavenumber, as the columns of a table."""

from collections.abc import Mapping

import numpy as np

from hmm_helmholtz.arrays import Array

_TENSOR = {"xx": (0, 0), "xy": (0, 1), "yy": (1, 1)}


def columns(arrays: Mapping[str, Array | None]) -> dict[str, Array]:
    """Split arrays into columns (n,): tensors by their entries, others by number."""
    table: dict[str, Array] = {}
    for name, array in arrays.items():
        if array is None:
            continue
        if array.ndim == 1:
            table[name] = array
        elif name in ("a_eff", "permittivity"):
            table |= {
                f"{name}_{key}": array[:, i, j] for key, (i, j) in _TENSOR.items()
            }
        elif name == "s_parameters":
            table |= {f"s{i + 1}{j + 1}": array[:, i, j] for i, j in np.ndindex(2, 2)}
        elif name == "index":
            table |= {"index_x": array[:, 0], "index_y": array[:, 1]}
        else:
            flat = array.reshape(len(array), -1).T
            table |= {f"{name}_{number}": own for number, own in enumerate(flat)}
    return table
