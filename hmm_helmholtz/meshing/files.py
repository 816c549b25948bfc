"""Users' own gmsh files as meshes of G or of the unit cell, checked and fitted."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial

import numpy as np
import shapely

from hmm_helmholtz.arrays import format_point
from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.meshing.gmsh.file import Contents
from hmm_helmholtz.meshing.gmsh.file_cache import contents_of
from hmm_helmholtz.meshing.gmsh.model import Curving
from hmm_helmholtz.meshing.mesh import AIR, HOST, ROD, Mesh, components
from hmm_helmholtz.meshing.region import MeshRegion
from hmm_helmholtz.meshing.unit_cell import fitted_to_cell
from hmm_helmholtz.problem.geometry.lattice import Lattice
from hmm_helmholtz.problem.geometry.shapes import MeshFile
from hmm_helmholtz.runtime.context import holding

_LISTED = 10  # surfaces, in a message
_cell: ContextVar[Mesh | None] = ContextVar("cell", default=None)
_domain: ContextVar[Mesh | None] = ContextVar("domain", default=None)


@contextmanager
def in_place_of_files(cell: Mesh | None, domain: Mesh | None) -> Iterator[None]:
    """Let `read_cell` and `read_domain` give these meshes in this thread, unread."""
    with holding(_cell, cell), holding(_domain, domain):
        yield


def read_domain(file: MeshFile, curving: Curving) -> Mesh:
    """The mesh of G in the file's own unit, with the file's groups as Ω.

    A mesh of Ω alone may have holes and several pieces.
    """
    return _domain.get() or _read(file, HOST, AIR, curving, _as_domain)


def read_cell(file: MeshFile, curving: Curving, lattice: Lattice) -> Mesh:
    """The file's bounding box scaled to a lattice's cell, its groups as the rod."""
    accept = partial(_as_cell, lattice=lattice)
    return _cell.get() or _read(file, ROD, HOST, curving, accept)


def _as_domain(mesh: Mesh) -> Mesh:
    if (mesh.regions == AIR).any() or not _has_separate_outlines(mesh):
        _check_conforming(mesh)
    return mesh


def _as_cell(mesh: Mesh, lattice: Lattice) -> Mesh:
    _check_conforming(mesh)
    if (mesh.regions == ROD).all():
        raise InputError(
            "the groups cover all of the mesh; name only the rod, and mesh the host "
            "around it, in a physical surface of its own"
        )
    return fitted_to_cell(mesh, lattice)


def _read(
    file: MeshFile,
    chosen: int,
    other: int,
    curving: Curving,
    accept: Callable[[Mesh], Mesh],
) -> Mesh:
    try:
        contents = contents_of(file, chosen, other, curving)
        mesh = _first_valid(contents, curving, accept)
    except (InputError, SolveError) as error:
        raise InputError(f"{file.path}: {error}") from None
    for note in contents.notes:
        warnings.warn(f"{file.path}: {note}", stacklevel=2)
    return mesh


def _first_valid(
    contents: Contents, curving: Curving, accept: Callable[[Mesh], Mesh]
) -> Mesh:
    """The first of a file's meshes that is untangled and that `accept` takes.

    So surfaces in no group count if they fit; if not, they go, as in gmsh's output.
    """
    errors = []
    for mesh in contents.meshes:
        try:
            if isinstance(mesh, InputError):
                raise InputError(str(mesh))
            _check_untangled(mesh)
            order = 1 if mesh.order == 1 else max(mesh.order, curving.order)
            return accept(mesh.with_order(order))
        except InputError as error:
            errors.append(str(error))
    message = errors[0]
    if contents.ungrouped:
        tags = ", ".join(map(str, contents.ungrouped[:_LISTED]))
        message += f" (surfaces in no physical group: {tags})"
    raise InputError("; ".join([message, *contents.notes]))


def _check_untangled(mesh: Mesh) -> None:
    tangled = mesh.tangled()
    if tangled.any():
        place = format_point(mesh.centroids[tangled][0])
        raise InputError(
            f"a triangle near {place} is flat or folded over; mesh more finely there"
        )


def _check_single_layer(mesh: Mesh) -> None:
    """Refuse overlapping triangles, which run along an edge in the same direction."""
    starts = mesh.triangles.astype(np.int64)
    directed = starts * len(mesh.vertices) + np.roll(starts, 1, axis=1)
    _, first, counts = np.unique(directed, return_index=True, return_counts=True)
    if counts.max() > 1:
        place = format_point(mesh.centroids[first[counts.argmax()] // 3])
        raise InputError(
            f"surfaces overlap near {place}, and so do not share an interface; "
            "cut one out of the other, or delete it"
        )


def _has_separate_outlines(mesh: Mesh) -> bool:
    """Whether the boundary is that of pieces and holes, and not of cracks or layers."""
    _check_single_layer(mesh)
    loops = MeshRegion(mesh, np.ones(len(mesh), dtype=bool)).loops()
    outlines = [loop[:, :-1].reshape(-1, 2) for loop in loops]
    rings = [shapely.LinearRing(outline) for outline in outlines]
    if not shapely.MultiLineString(rings).is_simple:
        return False
    areas = shapely.polygons(rings)
    _, inner = shapely.STRtree(areas).query(areas, "contains_properly")
    depths = np.bincount(inner, minlength=len(rings))
    # Pieces, which run counter-clockwise, and holes must lie in each other by turns.
    return bool((shapely.is_ccw(rings) == (depths % 2 == 0)).all())


def _check_conforming(mesh: Mesh) -> None:
    """Refuse holes, cracks and several pieces: there must be one boundary loop."""
    ends, _ = mesh.edge_curves(*mesh.boundary())
    starts = ends[:, 0]
    _check_single_layer(mesh)
    loops = components(ends, len(mesh.vertices))[starts]
    leftmost = mesh.vertices[starts, 0].argmin()
    on_inner_loop = loops != loops[leftmost]
    pinched = np.bincount(starts)[starts] > 1
    stray = on_inner_loop | pinched
    if stray.any():
        place = format_point(mesh.vertices[starts[stray.argmax()]])
        raise InputError(
            f"the regions do not share an interface near {place}, or a part is not "
            "meshed; join the surfaces with BooleanFragments or Coherence, and put "
            "every one in a physical group"
        )
