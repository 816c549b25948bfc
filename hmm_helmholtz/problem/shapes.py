"""Shapes as users describe them. A rod's numbers may be functions of the position x, y."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.figures import Combination, Figure, Outline, Oval
from hmm_helmholtz.problem.values import Varying
from hmm_helmholtz.runtime import limits

Pair = tuple[Varying, Varying]
Where = Mapping[str, Array]
_ORIGIN = {"x": np.zeros(1), "y": np.zeros(1)}


class Shape(ABC):
    @abstractmethod
    def _numbers(self) -> Iterator[Varying]: ...

    @abstractmethod
    def _parameters(self, where: Where) -> Array:
        """Lengths (n, m) in which the boundary is linear, at n positions."""

    @abstractmethod
    def _take_figure(self, parameters: Iterator[float]) -> Figure: ...

    @abstractmethod
    def _take_reach(self, columns: Iterator[Array]) -> Array: ...


def is_graded(shape: Shape) -> bool:
    return any(map(callable, shape._numbers()))


def parameters_of(shape: Shape, where: Where) -> Array:
    return shape._parameters(where)


def figure_of(shape: Shape, parameters: Array | None = None) -> Figure:
    """The figure for one row of parameters; by default, that of a shape that does not vary."""
    return shape._take_figure(
        iter(shape._parameters(_ORIGIN)[0] if parameters is None else parameters)
    )


def reach_of(shape: Shape, parameters: Array) -> Array:
    """The largest |x| or |y| in the figure of each row of parameters."""
    return shape._take_reach(iter(parameters.T))


def _checked(value: Any, name: str, positive: bool = False) -> Varying:
    if callable(value):
        values.check_function(value, name, values.POSITION)
        return value
    return values.real_number(value, name, positive)


def _checked_pair(value: Any, name: str, positive: bool = False) -> Pair:
    first, second = values.pair(value, name)
    return _checked(first, name, positive), _checked(second, name, positive)


def _real(value: Varying, name: str, where: Where, positive: bool = False) -> Array:
    result = values.evaluate(value, name, where)
    values.refuse(
        result.imag != 0, f"{name} is not real", "correct its formula", value, where
    )
    if positive:
        values.refuse(
            result.real <= 0,
            f"{name} is not positive",
            "keep it above 0 in all Ω",
            value,
            where,
        )
    return result.real


@dataclass(frozen=True)
class _Placed(Shape):
    _: KW_ONLY
    center: Pair = (0.0, 0.0)
    rotation: Varying = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "center", _checked_pair(self.center, "center"))
        object.__setattr__(self, "rotation", _checked(self.rotation, "rotation"))

    def _placement(self, where: Where) -> tuple[Array, Array]:
        """The centre and the turn, as complex numbers."""
        x, y = (_real(value, "center", where) for value in self.center)
        turn = np.exp(1j * np.radians(_real(self.rotation, "rotation", where) % 360))
        return x + 1j * y, turn.round(15)


@dataclass(frozen=True)
class _Round(_Placed):
    @abstractmethod
    def _semi_axes(self, where: Where) -> tuple[Array, Array]: ...

    def _parameters(self, where: Where) -> Array:
        (center, turn), (a, b) = self._placement(where), self._semi_axes(where)
        mean, skew = (a + b) / 2, (a - b) / 2 * turn**2
        return np.column_stack(
            [center.real, center.imag, mean + skew.real, skew.imag, mean - skew.real]
        )

    def _take_figure(self, parameters: Iterator[float]) -> Figure:
        return Oval(np.fromiter(parameters, float, 5))

    def _take_reach(self, columns: Iterator[Array]) -> Array:
        x, y, xx, xy, yy = (next(columns) for _ in range(5))
        return np.maximum(abs(x) + np.hypot(xx, xy), abs(y) + np.hypot(xy, yy))


@dataclass(frozen=True)
class _Angular(_Placed):
    @abstractmethod
    def _corners(self, where: Where) -> list[Array]:
        """The vertices before they are placed, as complex numbers."""

    @abstractmethod
    def _corner_count(self) -> int: ...

    def _parameters(self, where: Where) -> Array:
        center, turn = self._placement(where)
        return np.column_stack(
            [center + turn * corner for corner in self._corners(where)]
        ).view(float)

    def _take_figure(self, parameters: Iterator[float]) -> Figure:
        outline = Outline(np.fromiter(parameters, float, 2 * self._corner_count()))
        if not outline.is_simple():
            raise InputError(
                "a polygon's edges cross or enclose nothing; list its vertices once, in order"
            )
        return outline

    def _take_reach(self, columns: Iterator[Array]) -> Array:
        return np.max(
            [abs(next(columns)) for _ in range(2 * self._corner_count())], axis=0
        )


@dataclass(frozen=True)
class Disk(_Round):
    """A disk of the given `radius` around `center`."""

    radius: Varying

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(
            self, "radius", _checked(self.radius, "radius", positive=True)
        )

    def _numbers(self) -> Iterator[Varying]:
        return iter((*self.center, self.radius))

    def _semi_axes(self, where: Where) -> tuple[Array, Array]:
        radius = _real(self.radius, "radius", where, positive=True)
        return radius, radius


@dataclass(frozen=True)
class Ellipse(_Round):
    """An ellipse with `semi_axes` along x and y, turned counter-clockwise by `rotation` degrees."""

    semi_axes: Pair

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(
            self, "semi_axes", _checked_pair(self.semi_axes, "semi_axes", positive=True)
        )

    def _numbers(self) -> Iterator[Varying]:
        return iter((*self.center, self.rotation, *self.semi_axes))

    def _semi_axes(self, where: Where) -> tuple[Array, Array]:
        a, b = (
            _real(value, "semi_axes", where, positive=True) for value in self.semi_axes
        )
        return a, b


@dataclass(frozen=True)
class Rectangle(_Angular):
    """A rectangle of `size` (width, height), turned counter-clockwise by `rotation` degrees."""

    size: Pair

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(
            self, "size", _checked_pair(self.size, "size", positive=True)
        )

    def _numbers(self) -> Iterator[Varying]:
        return iter((*self.center, self.rotation, *self.size))

    def _corner_count(self) -> int:
        return 4

    def _corners(self, where: Where) -> list[Array]:
        x, y = (_real(value, "size", where, positive=True) / 2 for value in self.size)
        return [-x - 1j * y, x - 1j * y, x + 1j * y, -x + 1j * y]


@dataclass(frozen=True)
class Polygon(_Angular):
    """A polygon whose `vertices` are turned about (0, 0) by `rotation` degrees, then moved by `center`."""

    vertices: Sequence[Pair]

    def __post_init__(self) -> None:
        super().__post_init__()
        given = (
            self.vertices if isinstance(self.vertices, Sequence | np.ndarray) else ()
        )
        limits.check_count(len(given), limits.POLYGON_VERTICES, "polygon vertices")
        vertices = tuple(_checked_pair(vertex, "each of vertices") for vertex in given)
        if len(vertices) > 1 and vertices[0] == vertices[-1]:
            vertices = vertices[:-1]
        if len(vertices) < 3:
            raise InputError("a polygon needs a list of at least three vertices (x, y)")
        object.__setattr__(self, "vertices", vertices)
        if not is_graded(self):
            figure_of(self)

    def _numbers(self) -> Iterator[Varying]:
        return iter(
            (
                *self.center,
                self.rotation,
                *(value for vertex in self.vertices for value in vertex),
            )
        )

    def _corner_count(self) -> int:
        return len(self.vertices)

    def _corners(self, where: Where) -> list[Array]:
        return [
            _real(x, "vertices", where) + 1j * _real(y, "vertices", where)
            for x, y in self.vertices
        ]


@dataclass(frozen=True)
class Region(Shape):
    """The union of the shapes in `pieces`, without the shapes in `holes`."""

    pieces: Sequence[Shape]
    holes: Sequence[Shape] = ()

    def __post_init__(self) -> None:
        for name in ("pieces", "holes"):
            parts = getattr(self, name)
            if not isinstance(parts, Sequence) or not all(
                isinstance(part, Shape) for part in parts
            ):
                raise InputError(f"a region's {name} must be a list of shapes")
            object.__setattr__(self, name, tuple(parts))
        if not self.pieces:
            raise InputError("a region needs at least one shape in pieces")

    def _numbers(self) -> Iterator[Varying]:
        return (
            number for part in (*self.pieces, *self.holes) for number in part._numbers()
        )

    def _parameters(self, where: Where) -> Array:
        return np.hstack(
            [part._parameters(where) for part in (*self.pieces, *self.holes)]
        )

    def _take_figure(self, parameters: Iterator[float]) -> Figure:
        pieces = tuple(piece._take_figure(parameters) for piece in self.pieces)
        return Combination(
            pieces, tuple(hole._take_figure(parameters) for hole in self.holes)
        )

    def _take_reach(self, columns: Iterator[Array]) -> Array:
        reaches = [part._take_reach(columns) for part in (*self.pieces, *self.holes)]
        return np.max(reaches[: len(self.pieces)], axis=0)


@dataclass(frozen=True)
class MeshFile:
    """A gmsh `.geo` or `.msh` file; `groups` are the physical surfaces of the rod, or of Ω."""

    path: str | os.PathLike[str]
    groups: Sequence[str | int]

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
        object.__setattr__(self, "groups", tuple(groups))
        object.__setattr__(self, "path", Path(self.path).absolute())
