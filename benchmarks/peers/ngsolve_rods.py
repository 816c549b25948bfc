"""A square of round rods in open space, H along the rods, in NGSolve.

Usage: `ngsolve_rods.py CASE.json DEGREE OUT.json`, for a case with period 1.

One cell's nine quadrilaterals are repeated, so no time goes into meshing, and are
curved to the elements' degree. The unknown is the scattered wave, which a layer
absorbs. It uses static condensation, sparse Cholesky and two threads.
"""

import json
import sys
from pathlib import Path

import netgen.meshing
import ngsolve as ng
import numpy as np
from ngsolve_paper import piecewise

CORE = 0.45  # the half side of the square inside a rod, in radii
ELEMENTS_PER_WAVELENGTH = 4
LAYERS = np.array([0.1, 0.3, 0.6])  # ends of the absorbing elements, in wavelengths
STRETCH = 1 + 2j
TURNS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


def grid_lines(rods: int, reach: float, wavelength: float) -> tuple[np.ndarray, float]:
    """Those of the cells, the vacuum and the layer; and where the layer begins."""
    outside = [rods / 2 + 0.5, rods / 2 + 1.5]
    while outside[-1] < reach:
        step = min(
            2 * (outside[-1] - outside[-2]), wavelength / ELEMENTS_PER_WAVELENGTH
        )
        outside.append(outside[-1] + step)
    beyond = np.r_[outside, outside[-1] + wavelength * LAYERS]
    return np.r_[-beyond[::-1], np.arange(rods + 1) - rods / 2, beyond], outside[-1]


def square_mesh(lines: np.ndarray, rods: int, radius: float):
    """The mesh with square rods; its elements' middles, and their cells' centres."""
    x, y = np.meshgrid(lines, lines)
    points = np.column_stack([x.ravel(), y.ravel()])
    node = np.arange(len(points)).reshape(x.shape)
    boxes = np.stack([node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]], -1)
    boxes = boxes.reshape(-1, 4)
    centres = points[boxes].mean(axis=1)
    has_rod = (abs(centres) < rods / 2).all(axis=1)
    quads, owners, ring = [boxes[~has_rod]], [centres[~has_rod]], boxes[has_rod]
    for size in (radius, CORE * radius):
        inner = len(points) + np.arange(ring.size).reshape(ring.shape)
        corners = centres[has_rod, None] + size * TURNS
        points = np.vstack([points, corners.reshape(-1, 2)])
        sides = [ring, np.roll(ring, -1, 1), np.roll(inner, -1, 1), inner]
        quads.append(np.stack(sides, axis=-1).reshape(-1, 4))
        owners.append(np.repeat(centres[has_rod], 4, axis=0))
        ring = inner
    elements = np.vstack([*quads, ring]).astype(np.int32)
    mesh = netgen.meshing.Mesh(dim=2)
    mesh.AddPoints(np.pad(points, ((0, 0), (0, 1))))
    mesh.AddElements(dim=2, index=mesh.AddRegion("all", dim=2), data=elements, base=0)
    middles = points[elements].mean(axis=1)
    return ng.Mesh(mesh), middles, np.vstack([*owners, centres[has_rod]])


def shift(x, y, radius: float, library, choose):
    """That which makes a square rod round, at equal angles; 0 on its core and far out.

    It serves NGSolve and NumPy alike: `choose(test, a, b)` is a where test > 0.
    """
    wide, high = choose(x, x, -x), choose(y, y, -y)
    side = choose(wide - high, wide, high) + 1e-30
    rising = (side - CORE * radius) / (radius - CORE * radius)
    falling = (0.5 - side) / (0.5 - radius)
    weight = choose(side - radius, falling, choose(rising, rising, 0))
    angle = np.pi / 4 * choose(wide - high, y, x) / side
    along, across = library.cos(angle), side * library.sin(angle)
    round_x = choose(wide - high, x * along, across)
    round_y = choose(wide - high, across, y * along)
    return weight * (round_x - x), weight * (round_y - y)


def deformation(mesh, centres, in_crystal, radius: float, degree: int):
    """The shift in every cell of the crystal."""
    x = ng.x - piecewise(mesh, centres[:, 0], False)
    y = ng.y - piecewise(mesh, centres[:, 1], False)
    field = ng.GridFunction(ng.VectorH1(mesh, order=degree))
    for component, part in zip(field.components, shift(x, y, radius, ng, ng.IfPos)):
        component.Set((piecewise(mesh, in_crystal, False) * part).Compile(), dual=True)
    return field


def undeformed(points: np.ndarray, rods: int, radius: float) -> np.ndarray:
    """Where the points were before the deformation, by a fixed-point iteration."""
    offsets = (points + rods / 2) % 1 - 0.5
    before = offsets
    for _ in range(300):
        moved = shift(*before.T, radius, np, lambda t, a, b: np.where(t > 0, a, b))
        before = (before + offsets - np.column_stack(moved)) / 2
    in_crystal = (abs(points) < rods / 2).all(axis=1)
    return points + in_crystal[:, None] * (before - offsets)


def main(case: dict, degree: int) -> np.ndarray:
    """The total field at the case's probes."""
    k, angle = case["wave"]["wavenumber"], np.radians(case["wave"]["angle"])
    rods, radius = case["scatterer"]["size"][0], case["rod"]["radius"]
    probes = np.array(case["output"]["probes"])
    lines, layer = grid_lines(rods, abs(probes).max(), 2 * np.pi / k)
    mesh, middles, centres = square_mesh(lines, rods, radius)
    in_crystal = (abs(middles) < rods / 2).all(axis=1)
    in_rod = in_crystal & (abs(middles - centres).max(axis=1) < radius)
    a = np.where(in_rod, 1 / complex(case["rod"]["permittivity"]), 1)
    sx, sy = np.where(abs(middles) > layer, STRETCH, 1).T
    axx, ayy, mass = (piecewise(mesh, c) for c in (a * sy / sx, a * sx / sy, sx * sy))
    contrast = piecewise(mesh, 1 - a)
    mesh.SetDeformation(deformation(mesh, centres, in_crystal, radius, degree))

    space = ng.H1(mesh, order=degree, complex=True)
    u, v = space.TnT()
    du, dv = ng.grad(u), ng.grad(v)
    volume = axx * du[0] * dv[0] + ayy * du[1] * dv[1] - k**2 * mass * u * v
    form = ng.BilinearForm(space, symmetric=True, condense=True)
    form += volume.Compile() * ng.dx(bonus_intorder=2)
    wave = k * np.array([np.cos(angle), np.sin(angle)])
    slope = 1j * ng.CF(tuple(wave)) * ng.exp(1j * (wave[0] * ng.x + wave[1] * ng.y))
    load = ng.LinearForm(contrast * slope * dv * ng.dx(bonus_intorder=2)).Assemble().vec
    form.Assemble()
    field = ng.GridFunction(space)
    inverse = form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    load.data += form.harmonic_extension_trans * load
    field.vec.data = inverse * load
    field.vec.data += form.harmonic_extension * field.vec
    field.vec.data += form.inner_solve * load
    mesh.UnsetDeformation()
    scattered = field(mesh(*undeformed(probes, rods, radius).T.copy())).ravel()
    return scattered + np.exp(1j * probes @ wave)


if __name__ == "__main__":
    ng.SetNumThreads(2)
    with ng.TaskManager():
        found = main(json.loads(Path(sys.argv[1]).read_text()), int(sys.argv[2]))
    record = {"field": np.c_[found.real, found.imag].tolist()}
    Path(sys.argv[3]).write_text(json.dumps({"results": [record]}))
