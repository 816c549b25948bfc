"""Shapes as users describe them. A rod's numbers may be functions of the position."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.geometry.figures import Combination, Figure, Outline, Traced
from hmm_helmholtz.problem.geometry.parameters import Angular, Round, Shape
from hmm_helmholtz.problem.showing import short_repr
from hmm_helmholtz.problem.values import Pair, Varying, Where
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.threads import in_turn

_SAME_VERTEX = 2e-6  # of a polygon's size; the mesher cannot draw a shorter edge
_FEW_VERTICES = 24  # a polygon with more may be meshed as a curve, which saves elements


def is_graded(shape: Shape) -> bool:
    """Whether any of the shape's numbers is a function of the position."""
    return any(map(callable, shape.numbers()))


def parameters_of(shape: Shape, where: Where) -> Array:
    """Lengths (n, m) in which the boundary is linear, at n positions."""
    return shape.parameters(where)


def figure_of(shape: Shape, parameters: Array | None = None) -> Figure:
    """The figure for one row of parameters (m,), which only a graded shape needs."""
    if parameters is None:
        parameters = shape.parameters(values.ANYWHERE)[0]
    return shape.take_figure(iter(parameters))


def reach_of(shape: Shape, parameters: Array, directions: Array) -> Array:
    """How far (n, d) each figure of the parameters (n, m) reaches in `directions`."""
    return shape.take_reach(iter(parameters.T), directions).T


@dataclass(frozen=True)
class Disk(Round):
    """A disk, as a rod, a scatterer or a domain.

    In a rod, each number may be a vectorised function of the position `x`, `y`.

    Args:
        radius: in the problem's length unit.
        center: the centre (x, y), a length; for a rod, from the centre of its cell.
        rotation: in degrees; it changes nothing.
    """

    radius: Varying

    def __repr__(self) -> str:
        return short_repr(self)

    def __post_init__(self) -> None:
        super().__post_init__()
        radius = values.graded_number(self.radius, "radius", positive=True)
        values.store(self, radius=radius)

    def numbers(self) -> tuple[Varying, ...]:
        """The numbers and functions that the boundary depends on.

        Returns:
            The centre's x and y, and the radius.
        """
        return (*self.center, self.radius)

    def _semi_axes(self, where: Where) -> tuple[Array, Array]:
        radius = values.evaluate_real(self.radius, "radius", where, positive=True)
        return radius, radius


@dataclass(frozen=True)
class Ellipse(Round):
    """An ellipse, as a rod, a scatterer or a domain.

    In a rod, each number may be a vectorised function of the position `x`, `y`.

    Args:
        semi_axes: the pair along x and y before the rotation, in the problem's length
            unit.
        center: the centre (x, y), a length; for a rod, from the centre of its cell.
        rotation: counter-clockwise about the centre, in degrees.
    """

    semi_axes: Pair

    def __repr__(self) -> str:
        return short_repr(self)

    def __post_init__(self) -> None:
        super().__post_init__()
        semi_axes = values.graded_pair(self.semi_axes, "semi_axes", positive=True)
        values.store(self, semi_axes=semi_axes)

    def numbers(self) -> tuple[Varying, ...]:
        """The numbers and functions that the boundary depends on.

        Returns:
            The centre's x and y, the rotation, and the two semi-axes.
        """
        return (*self.center, self.rotation, *self.semi_axes)

    def _semi_axes(self, where: Where) -> tuple[Array, Array]:
        return _lengths(self.semi_axes, "semi_axes", where)


@dataclass(frozen=True)
class Rectangle(Angular):
    """A rectangle, as a rod, a scatterer or a domain.

    In a rod, each number may be a vectorised function of the position `x`, `y`.

    Args:
        size: the pair (width, height) before the rotation, in the problem's length
            unit.
        center: the centre (x, y), a length; for a rod, from the centre of its cell.
        rotation: counter-clockwise about the centre, in degrees.
    """

    size: Pair

    def __repr__(self) -> str:
        return short_repr(self)

    def __post_init__(self) -> None:
        super().__post_init__()
        values.store(self, size=values.graded_pair(self.size, "size", positive=True))

    def numbers(self) -> tuple[Varying, ...]:
        """The numbers and functions that the boundary depends on.

        Returns:
            The centre's x and y, the rotation, the width and the height.
        """
        return (*self.center, self.rotation, *self.size)

    def _corner_count(self) -> int:
        return 4

    def _corners(self, where: Where) -> list[Array]:
        width, height = _lengths(self.size, "size", where)
        right, up = width / 2, 1j * (height / 2)
        return [-right - up, right - up, right + up, -right + up]


@dataclass(frozen=True)
class Polygon(Angular):
    """A polygon whose edges do not cross, as a rod, a scatterer or a domain.

    In a rod, each number may be a vectorised function of the position `x`, `y`.

    Args:
        vertices: three or more points (x, y) in order, in the problem's length unit.
        center: where their (0, 0) is moved to; for a rod, from the centre of its cell.
        rotation: counter-clockwise about that point, in degrees.
    """

    vertices: Sequence[Pair]

    def __repr__(self) -> str:
        return short_repr(self)

    def __post_init__(self) -> None:
        super().__post_init__()
        is_list = isinstance(self.vertices, Sequence | np.ndarray)
        given = self.vertices if is_list else ()
        limits.check_count(len(given), limits.POLYGON_VERTICES, "polygon vertices")
        vertices = [values.graded_pair(vertex, "each of vertices") for vertex in given]
        vertices = _without_repeats(vertices)
        if len(vertices) < 3:
            raise InputError("a polygon needs a list of at least three vertices (x, y)")
        values.store(self, vertices=tuple(vertices))
        if not is_graded(self):
            figure_of(self)  # refuses edges that cross

    def numbers(self) -> tuple[Varying, ...]:
        """The numbers and functions that the boundary depends on.

        Returns:
            The centre's x and y, the rotation, and the coordinates of all vertices.
        """
        coordinates = [value for vertex in self.vertices for value in vertex]
        return (*self.center, self.rotation, *coordinates)

    def take_figure(self, parameters: Iterator[float]) -> Figure:
        """Build the polygon from the coordinates of its vertices.

        Args:
            parameters: an iterator over lengths, of which the shape uses up its own.

        Returns:
            An `Outline`; one of many fixed vertices may be meshed as a smooth curve.
        """
        figure = super().take_figure(parameters)
        assert isinstance(figure, Outline)
        is_traced = len(self.vertices) > _FEW_VERTICES and self._fixed is not None
        return Traced(figure.parameters) if is_traced else figure

    @cached_property
    def _fixed(self) -> Array | None:
        """The vertices as complex numbers, unless they are graded."""
        if any(callable(value) for vertex in self.vertices for value in vertex):
            return None
        return np.array(self.vertices) @ np.array([1, 1j])

    def _corner_count(self) -> int:
        return len(self.vertices)

    def _corners(self, where: Where) -> list[Array]:
        if self._fixed is not None:
            return list(self._fixed[:, None])

        def coordinate(value: Varying) -> Array:
            return values.evaluate_real(value, "vertices", where)

        return [coordinate(x) + 1j * coordinate(y) for x, y in self.vertices]


@dataclass(frozen=True)
class Region(Shape):
    """A union of shapes less other shapes, such as a ring, as a rod or a scatterer.

    Args:
        pieces: a list of one or more shapes, which may overlap.
        holes: a list of shapes that are cut out of them.
    """

    pieces: Sequence[Shape]
    holes: Sequence[Shape] = ()

    def __repr__(self) -> str:
        return short_repr(self)

    def __post_init__(self) -> None:
        pieces = _shape_list(self.pieces, "pieces")
        holes = _shape_list(self.holes, "holes")
        if not pieces:
            raise InputError("a region needs at least one shape in pieces")
        values.store(self, pieces=pieces, holes=holes)

    @property
    def _parts(self) -> tuple[Shape, ...]:
        return (*self.pieces, *self.holes)

    def numbers(self) -> tuple[Varying, ...]:
        """The numbers and functions that the boundary depends on.

        Returns:
            The numbers of the pieces, then of the holes.
        """
        return tuple(number for part in self._parts for number in part.numbers())

    def parameters(self, where: Where) -> Array:
        """The lengths in which the boundary is linear, at n positions.

        Args:
            where: the arrays "x" and "y" (n,) of the positions, in lengths.

        Returns:
            The parameters (n, m) of the pieces, then of the holes.
        """
        return np.hstack([part.parameters(where) for part in self._parts])

    def take_figure(self, parameters: Iterator[float]) -> Figure:
        """Build the figures of the pieces and of the holes.

        Args:
            parameters: an iterator over lengths, of which the shape uses up its own.

        Returns:
            The `Combination` of these figures.
        """
        pieces = tuple(piece.take_figure(parameters) for piece in self.pieces)
        holes = tuple(hole.take_figure(parameters) for hole in self.holes)
        return Combination(pieces, holes)

    def take_reach(self, columns: Iterator[Array], directions: Array) -> Array:
        """The support function max d·x over the pieces, for each direction d.

        Args:
            columns: an iterator over the parameters of n figures, each (n,), of which
                the shape uses up its own.
            directions: unit vectors (d, 2).

        Returns:
            Lengths (d, n), in the unit of the parameters.
        """
        reaches = [part.take_reach(columns, directions) for part in self._parts]
        return np.max(reaches[: len(self.pieces)], axis=0)


@dataclass(frozen=True)
class MeshFile:
    """A rod or a scatterer that is drawn in gmsh.

    Args:
        path: a `.geo` or `.msh` file. For a rod it holds the whole cell. A `.geo` file
            is a program, so give only one that you trust.
        groups: the physical surfaces that are the rod, or Ω, by name or by number.
    """

    path: str | os.PathLike[str]
    groups: Sequence[str | int]

    def __repr__(self) -> str:
        return short_repr(self)

    def __post_init__(self) -> None:
        groups = [self.groups] if isinstance(self.groups, str | int) else self.groups
        is_list = isinstance(groups, Sequence) and len(groups) > 0
        if not is_list or not all(type(group) in (str, int) for group in groups):
            raise InputError(
                "groups must list at least one physical surface, by name or by number"
            )
        if not isinstance(self.path, str | os.PathLike):
            raise InputError(
                f"a mesh must be the path of a .geo or .msh file, not {self.path!r}"
            )
        with in_turn():
            values.store(self, groups=tuple(groups), path=Path(self.path).absolute())


def _without_repeats(vertices: list[Pair]) -> list[Pair]:
    """The vertices, less each that repeats its neighbour to rounding."""
    fixed = [vertex for vertex in vertices if not any(map(callable, vertex))]
    rounding = _SAME_VERTEX * np.ptp(np.array(fixed), axis=0).max() if fixed else 0.0

    def is_same(first: Pair, second: Pair) -> bool:
        return all(
            a == b if callable(a) or callable(b) else abs(a - b) <= rounding
            for a, b in zip(first, second)
        )

    kept = vertices[:1]
    for vertex in vertices[1:]:
        if not is_same(vertex, kept[-1]):
            kept.append(vertex)
    while len(kept) > 1 and is_same(kept[0], kept[-1]):
        kept.pop()
    return kept


def _lengths(pair: Pair, name: str, where: Where) -> tuple[Array, Array]:
    x, y = (values.evaluate_real(value, name, where, positive=True) for value in pair)
    return x, y


def _shape_list(parts: Sequence[Shape], name: str) -> tuple[Shape, ...]:
    is_list = isinstance(parts, Sequence)
    if not is_list or not all(isinstance(part, Shape) for part in parts):
        raise InputError(f"a region's {name} must be a list of shapes")
    return tuple(parts)
