"""Between a Lagrange space and that of one degree less on the same mesh."""

from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.meshing import triangle

_ROUNDING = 1e-13


def interpolation(target: Array, source: Array) -> Any:
    """The SciPy matrix that interpolates between two spaces, given by their nodes.

    Both are arrays (triangles, nodes of one), as `dof_numbers` gives them.
    """
    from scipy.sparse import csr_array

    nodes = triangle.nodes(triangle.degree_of(target.shape[1]))
    table = triangle.basis(triangle.degree_of(source.shape[1]), nodes)
    table = np.where(abs(table) < _ROUNDING, 0, table)
    first = np.unique(target, return_index=True)[1]
    triangles, local = np.divmod(first, target.shape[1])
    starts = source.shape[1] * np.arange(len(first) + 1)
    entries = table[local].ravel(), source[triangles].ravel(), starts
    matrix = csr_array(entries, shape=(len(first), source.max() + 1))
    matrix.eliminate_zeros()
    return matrix
