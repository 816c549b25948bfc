"""Solutions as pyvista grids, ready to be saved as VTK files."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import HOST, PADDING
from hmm_helmholtz.problem.waves import LineSource
from hmm_helmholtz.results.solution import Solution
from hmm_helmholtz.runtime.atomic import atomic
from hmm_helmholtz.runtime.threads import in_turn
from hmm_helmholtz.writing.window import Window, sample, window_bounds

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


@in_turn()
def field_window(
    solution: Solution,
    center: ArrayLike | None = None,
    size: ArrayLike | None = None,
    *,
    pixels: int = 600,
    reconstruction: int | None = 1,
) -> Any:
    """Sample the total field on a grid of pixels, for pyvista or ParaView.

    With fewer than six pixels to a period, rods would alias. The grid then holds the
    HMM's macro field, or the real rods' field averaged over each pixel.

    Args:
        solution: what `solve` returns.
        center, size: the window's middle (x, y) and its (width, height), in the
            problem's length unit; by default those of G.
        pixels: how many along the longer side. The cost follows their total.
        reconstruction: the order, 0 or 1, of the HMM's detail in the cells, or None for
            the macro field at any scale.

    Returns:
        A `pyvista.ImageData` with the arrays `field_real`, `field_imag` and
        `field_modulus`, which are NaN beyond an impedance boundary. Its
        `field_data["view"]` says which field it holds.
    """
    bounds = window_bounds(solution.answer.layout.domain.bounds(), center, size)
    return window_grid(sample(solution, bounds, pixels, reconstruction, quick=False))


def window_grid(window: Window) -> Any:
    """A `pyvista.ImageData` with a point amid each pixel."""
    import pyvista

    low, high = window.bounds
    counts = window.values.shape[::-1]
    step = (high - low) / counts
    first_point = low + step / 2
    grid = pyvista.ImageData(
        dimensions=(*counts, 1), spacing=(*step, step[0]), origin=(*first_point, 0)
    )
    add_complex(grid.point_data, "field", window.values.ravel())
    grid.field_data["view"] = [window.view]
    grid.field_data["polarization"] = [window.solution.polarization]
    return grid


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
