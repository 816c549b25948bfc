"""Solutions as pyvista grids, ready to be saved as VTK files."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import HOST, PADDING
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.waves import LineSource
from hmm_helmholtz.results.solution import Solution
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.atomic import atomic
from hmm_helmholtz.runtime.threads import in_turn
from hmm_helmholtz.writing.pixels import Pixels

_PIXELS_PER_PERIOD = 6  # with fewer, the rods alias
_ROUNDING = 1e-9  # so that exactly that many are enough
_NUDGE = 1e-6  # in barycentric coordinates: above rounding, below what a picture shows
_COMPRESSION = 1  # zlib's fastest level; more gains little on floating-point numbers


def save_grid(grid: Any, path: Path) -> None:
    """Save a pyvista grid as an XML file of VTK, whole or not at all."""
    import pyvista
    from vtkmodules import vtkIOXML

    writer: vtkIOXML.vtkXMLWriter
    if isinstance(grid, pyvista.ImageData):
        writer = vtkIOXML.vtkXMLImageDataWriter()
    else:
        writer = vtkIOXML.vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetDataModeToBinary()
    writer.SetCompressionLevel(_COMPRESSION)
    # On a full disk VTK crashes, or stops without a word. So Python writes the file.
    writer.WriteToOutputStringOn()
    if not writer.Write():
        raise SolveError(f"VTK could not encode {path.name}")
    with atomic(path) as scratch:
        scratch.write_text(writer.GetOutputString(), encoding="utf-8")


def add_complex(arrays: Any, name: str, numbers: Array) -> None:
    """Add complex `numbers` (n,) to a grid's arrays, as their parts and modulus."""
    for part, function in (("real", np.real), ("imag", np.imag), ("modulus", np.abs)):
        arrays[f"{name}_{part}"] = np.ascontiguousarray(function(numbers))


def image(bounds: Array, pixels: int) -> tuple[Any, Array]:
    """A `pyvista.ImageData` with a point amid each pixel, and those points (n, 2).

    `bounds` (2, 2) are its lower and upper corner; its longer side has `pixels`.
    """
    grid, xs, ys = _image_axes(bounds, pixels)
    return grid, np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)


def _image_axes(bounds: Array, pixels: int) -> tuple[Any, Array, Array]:
    import pyvista

    low, high = bounds
    size = high - low
    counts = np.maximum(np.round(pixels * size / size.max()), 2).astype(int)
    step = size / counts
    first_point = low + step / 2
    grid = pyvista.ImageData(
        dimensions=(*counts, 1), spacing=(*step, step[0]), origin=(*first_point, 0)
    )
    xs = low[0] + step[0] * (np.arange(counts[0]) + 0.5)
    ys = low[1] + step[1] * (np.arange(counts[1]) + 0.5)
    return grid, xs, ys


@in_turn()
def field_window(
    solution: Solution,
    center: ArrayLike | None = None,
    size: ArrayLike | None = None,
    *,
    pixels: int = 600,
    reconstruction: int | None = 1,
) -> Any:
    """The total field on a window, by default G, as a `pyvista.ImageData`.

    `center` and `size` are pairs (2,) in the problem's unit of length. The cost follows
    the `pixels` of the longer side.

    The arrays are `field_real`, `field_imag` and `field_modulus`, NaN beyond an
    impedance boundary. With fewer than six pixels to a period, rods would alias, so the
    grid holds the macro field (or the resolved one, averaged over each pixel) instead.
    `field_data["view"]` says which it is. `reconstruction=None` asks for the macro
    field at any scale.
    """
    layout = solution.answer.layout
    center, size = _window(layout.domain.bounds(), center, size)
    pixels = values.whole_number(pixels, "pixels", 2, limits.WINDOW_PIXELS)
    step = size.max() / pixels
    if step * solution.wavenumber > np.pi:
        raise InputError(
            "the window has fewer than two pixels to a wavelength; "
            "shrink it, or raise pixels"
        )
    if reconstruction is not None:
        values.one_of(reconstruction, "reconstruction", (0, 1))

    bounds = np.array([center - size / 2, center + size / 2])
    grid, xs, ys = _image_axes(bounds, pixels)
    shows_rods = step * _PIXELS_PER_PERIOD <= layout.lattice.period * (1 + _ROUNDING)
    view = solution.answer.field.view(reconstruction, shows_rods)
    field = Pixels(solution, view, xs, ys, step).values()
    if np.isnan(field).all():
        raise InputError(
            "the window lies outside the domain G; "
            "move its center, or use an open boundary"
        )
    add_complex(grid.point_data, "field", field)
    grid.field_data["view"] = [view.name]
    grid.field_data["polarization"] = [solution.polarization]
    return grid


def _window(
    whole: Array, center: ArrayLike | None, size: ArrayLike | None
) -> tuple[Array, Array]:
    """The user's center and size (2,), or else those of the bounds `whole` (2, 2)."""
    middle, sides = whole.mean(axis=0), whole[1] - whole[0]
    if center is not None:
        middle = np.array(values.real_pair(center, "center"))
    if size is not None:
        sides = np.array(values.real_pair(size, "size", positive=True))
    return middle, sides


def mesh_grid(solution: Solution) -> Any:
    """The mesh of G, subdivided for its degree, as a `pyvista.UnstructuredGrid`.

    It holds u, the regions, and the maps of the effective material if there is one.
    """
    wave = solution.answer.field.on_mesh()
    mesh = wave.unknown.mesh
    cells = np.flatnonzero(mesh.regions != PADDING)
    regions = mesh.regions[cells]
    reference, parts = triangle.subdivision(solution.degree)
    points = mesh.map(reference, cells)
    # Just inside each triangle, to avoid a source on a vertex and the edge of Ω.
    nudged = mesh.map(reference * (1 - 3 * _NUDGE) + _NUDGE, cells)
    grid = _triangle_grid(points, parts)

    basis = triangle.basis(solution.degree, reference)
    u = wave.unknown.values[cells] @ basis.T
    has_source = isinstance(solution.incident, LineSource)
    u += wave.excitation.offset(nudged if has_source else points)[0]
    add_complex(grid.point_data, "u", u.ravel())
    grid.field_data["polarization"] = [solution.polarization]

    numbered_from_zero = np.maximum(regions - 1, 0)
    grid.cell_data["region"] = np.repeat(numbered_from_zero, len(parts))
    inside = np.repeat(regions == HOST, len(reference))
    maps = solution.answer.field.material(nudged.reshape(-1, 2), inside)
    for name, numbers in maps.items():
        add_complex(grid.point_data, name, numbers)
    return grid


def _triangle_grid(points: Array, parts: Array) -> Any:
    """Each cell's own points (cells, n, 2), joined by the same triangles (m, 3)."""
    import pyvista

    cell_count, per_cell, _ = points.shape
    first_points = per_cell * np.arange(cell_count)
    triangles = (first_points[:, None, None] + parts).reshape(-1, 3)
    in_plane = points.reshape(-1, 2)
    in_space = np.column_stack([in_plane, np.zeros(len(in_plane))])
    return pyvista.UnstructuredGrid({pyvista.CellType.TRIANGLE: triangles}, in_space)
