"""Solutions as pyvista grids, ready to be saved as VTK files."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import HOST, PADDING
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.waves import LineSource
from hmm_helmholtz.results.solution import Solution
from hmm_helmholtz.runtime import limits

_PIXELS_PER_PERIOD = 6


def add_complex(arrays: Any, name: str, numbers: Array) -> None:
    for part, function in (("real", np.real), ("imag", np.imag), ("modulus", np.abs)):
        arrays[f"{name}_{part}"] = np.ascontiguousarray(function(numbers))


def image(bounds: Array, pixels: int) -> tuple[Any, Array]:
    """A `pyvista.ImageData` with a point in the middle of each pixel, and those points."""
    import pyvista

    size = bounds[1] - bounds[0]
    counts = np.maximum(np.round(pixels * size / size.max()), 2).astype(int)
    step = size / counts
    grid = pyvista.ImageData(
        dimensions=(*counts, 1),
        spacing=(*step, step[0]),
        origin=(*(bounds[0] + step / 2), 0),
    )
    axes = (bounds[0, i] + step[i] * (np.arange(counts[i]) + 0.5) for i in (0, 1))
    return grid, np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)


def field_window(
    solution: Solution,
    center: ArrayLike | None = None,
    size: ArrayLike | None = None,
    *,
    pixels: int = 600,
    reconstruction: int | None = 1,
) -> Any:
    """The total field on a window, by default G, as a `pyvista.ImageData`; its cost follows the pixels.

    The arrays are `field_real`, `field_imag` and `field_modulus`, NaN beyond an impedance boundary. With
    fewer than six pixels to a period, rods would alias, so the grid holds the macro field (or the resolved
    one, averaged over each pixel) instead. `field_data["view"]` says which it is.
    `reconstruction=None` asks for the macro field at any scale.
    """
    layout = solution.answer.layout
    whole = layout.domain.bounds()
    center = (
        whole.mean(axis=0)
        if center is None
        else np.array(values.real_pair(center, "center"))
    )
    size = (
        whole[1] - whole[0]
        if size is None
        else np.array(values.real_pair(size, "size", positive=True))
    )
    pixels = values.whole_number(pixels, "pixels", 2, limits.WINDOW_PIXELS)
    step = size.max() / pixels
    if step * solution.wavenumber > np.pi:
        raise InputError(
            "the window has fewer than two pixels to a wavelength; shrink it, or raise pixels"
        )
    grid, points = image(center + np.outer([-0.5, 0.5], size), pixels)
    if reconstruction is not None:
        values.one_of(reconstruction, "reconstruction", (0, 1))
    shows_rods = step * _PIXELS_PER_PERIOD <= layout.lattice.period * (1 + 1e-9)
    view = solution.answer.field.view(reconstruction, shows_rods)
    offsets = np.zeros((1, 2))
    if view.averaged:  # a Fibonacci lattice
        offsets = step * ((np.arange(13)[:, None] * [1, 8] + 0.5) / 13 % 1 - 0.5)
    field = np.mean(
        [_where_defined(solution, points + d, view.values) for d in offsets], axis=0
    )
    add_complex(grid.point_data, "field", field)
    grid.field_data["view"] = [view.name]
    return grid


def _where_defined(
    solution: Solution, points: Array, function: Callable[[Array], Array]
) -> Array:
    layout, field = (
        solution.answer.layout,
        np.full(len(points), complex(np.nan, np.nan)),
    )
    defined = (
        np.ones(len(points), dtype=bool)
        if layout.disk
        else layout.domain.contains(points)
    )
    if not defined.any():
        raise InputError(
            "the window lies outside the domain G; move its center, or use an open boundary"
        )
    if isinstance(solution.incident, LineSource):
        defined &= (points != solution.incident.position).any(axis=1)
    field[defined] = function(points[defined])
    return field


def mesh_grid(solution: Solution) -> Any:
    """The mesh of G, subdivided for its degree, with u and, for the HMM, a_eff and μ_eff."""
    import pyvista

    wave = solution.answer.field.on_mesh()
    mesh = wave.unknown.mesh
    cells = np.flatnonzero(mesh.regions != PADDING)
    reference, parts = triangle.subdivision(solution.degree)
    points = mesh.map(reference, cells)
    # Just inside each triangle, so that a source on a vertex and the edge of Ω are both avoided.
    nudged = mesh.map(reference * (1 - 3e-6) + 1e-6, cells)
    u = wave.unknown.values[cells] @ triangle.basis(solution.degree, reference).T
    u += wave.excitation.offset(
        nudged if isinstance(solution.incident, LineSource) else points
    )[0]
    triangles = (parts + len(reference) * np.arange(len(cells))[:, None, None]).reshape(
        -1, 3
    )
    grid = pyvista.UnstructuredGrid(
        {pyvista.CellType.TRIANGLE: triangles},
        np.pad(points.reshape(-1, 2), ((0, 0), (0, 1))),
    )
    add_complex(grid.point_data, "u", u.ravel())
    grid.cell_data["region"] = np.repeat(
        np.maximum(mesh.regions[cells] - 1, 0), len(parts)
    )
    inside = np.repeat(mesh.regions[cells] == HOST, len(reference))
    maps = solution.answer.field.material(nudged.reshape(-1, 2), inside)
    for name, numbers in maps.items():
        add_complex(grid.point_data, name, numbers)
    return grid
