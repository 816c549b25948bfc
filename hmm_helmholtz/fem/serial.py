"""Assembly on one rank, from arrays to a SciPy matrix.

Callers keep only plain data. The DOLFINx objects behind it hold MPI communicators, of
which there are about 2,000, so they live in one small cache here.
"""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING

import dolfinx
import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem.numbering import dof_numbers
from hmm_helmholtz.fem.space import BoundForm, Space
from hmm_helmholtz.fem.sparse import from_entries
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.runtime.parallel import SELF

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_KEPT_SPACES = 4  # an error estimate alternates between two degrees on each mesh
_KEPT_PARTS = 3  # the host, the rod and the whole


def assemble_serial(
    mesh: Mesh,
    degree: int,
    coefficients: Array,
    inside: Array | None = None,
    robin: complex = 0,
) -> "csr_array":
    """The matrix of ∫ a∇u·∇v + m u v dx + ∫ r u v ds, numbered by `dof_numbers`.

    Args:
        mesh: meshes with the same triangles share their set-up.
        degree: that of the Lagrange elements.
        coefficients: a₁₁, a₁₂, a₂₂ and m as (4, triangles, points or 1), in the mesh's
            order of triangles, at the points of `triangle.quadrature(2 * degree)`.
        inside: marks the triangles (triangles,) of the area integral; all if None.
        robin: r, on the whole boundary of the mesh.
    """
    inside = np.ones(len(mesh), bool) if inside is None else np.asarray(inside, bool)
    topology = mesh.triangles.astype(np.int64, copy=False).tobytes()
    space, parts = _recall(
        _spaces,
        (topology, mesh.order, degree),
        lambda: (Space(mesh, degree, SELF), OrderedDict()),
        _KEPT_SPACES,
    )
    space.move_to(mesh)
    part = _recall(parts, inside.tobytes(), lambda: _Part(space, inside), _KEPT_PARTS)
    return part.assemble(coefficients[:, space.cells], robin)


class _Part:
    """The form on some triangles, and where DOLFINx's entries go in our numbering."""

    def __init__(self, space: Space, inside: Array) -> None:
        self._bound = BoundForm(space, np.flatnonzero(inside[space.cells]))
        self._matrix = dolfinx.fem.create_matrix(self._bound.form)
        ours = np.empty(space.size, dtype=np.int32)
        ours[space.dofs] = dof_numbers(space.mesh, space.degree)
        rows = np.repeat(ours, np.diff(self._matrix.indptr))
        columns = ours[self._matrix.indices]
        size = int(ours.max()) + 1
        # Each entry of this matrix is the place of that entry in DOLFINx's.
        self._places = from_entries((size, size), rows, columns, np.arange(len(rows)))

    def assemble(self, coefficients: Array, robin: complex) -> "csr_array":
        """A new matrix, from coefficients in the space's order of cells."""
        from scipy.sparse import csr_array

        self._bound.set(coefficients, robin)
        self._matrix.data[:] = 0
        dolfinx.fem.assemble_matrix(self._matrix, self._bound.form)
        places = self._places
        values = self._matrix.data[places.data]
        arrays = values, places.indices.copy(), places.indptr.copy()
        return csr_array(arrays, shape=places.shape)


_spaces: OrderedDict[Hashable, tuple[Space, OrderedDict[Hashable, _Part]]]
_spaces = OrderedDict()


def _recall[T](
    cache: OrderedDict[Hashable, T], key: Hashable, make: Callable[[], T], most: int
) -> T:
    """The entry for `key`, made if need be; only the `most` last used are kept."""
    if key not in cache:
        cache[key] = make()
    cache.move_to_end(key)
    if len(cache) > most:
        cache.popitem(last=False)
    return cache[key]
