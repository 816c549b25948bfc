"""How a shape becomes a row of parameters, and such a row a figure.

The parameters are lengths in which the boundary is linear, so a mesh can follow them.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from functools import reduce

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.geometry.figures import Figure, Outline, Oval
from hmm_helmholtz.problem.values import Pair, Varying, Where

_OVAL_PARAMETERS = 5
_TURN_DIGITS = 15  # so that a quarter turn is exact


class Shape(ABC):
    """A part of the plane, whose numbers may be functions of the position x, y."""

    @abstractmethod
    def numbers(self) -> tuple[Varying, ...]:
        """All numbers and functions that the boundary depends on."""

    @abstractmethod
    def parameters(self, where: Where) -> Array:
        """The lengths (n, m) in which the boundary is linear, at n positions."""

    @abstractmethod
    def take_figure(self, parameters: Iterator[float]) -> Figure:
        """The figure that the next m parameters describe."""

    @abstractmethod
    def take_reach(self, columns: Iterator[Array], directions: Array) -> Array:
        """How far (d, n) the figures in the next m columns (n,) reach.

        The reach is the support function max d·x, for the unit `directions` (d, 2).
        """


@dataclass(frozen=True)
class Placed(Shape):
    """A shape that is turned by `rotation` degrees, then moved to `center`."""

    _: KW_ONLY
    center: Pair = (0.0, 0.0)
    rotation: Varying = 0.0

    def __post_init__(self) -> None:
        center = values.graded_pair(self.center, "center")
        rotation = values.graded_number(self.rotation, "rotation")
        values.store(self, center=center, rotation=rotation)

    def _placement(self, where: Where) -> tuple[Array, Array]:
        """The centre and the turn (n,), as complex numbers."""
        x, y = (values.evaluate_real(value, "center", where) for value in self.center)
        degrees = values.evaluate_real(self.rotation, "rotation", where) % 360
        turn = np.exp(1j * np.radians(degrees))
        return x + 1j * y, turn.round(_TURN_DIGITS)


@dataclass(frozen=True)
class Round(Placed):
    """A shape whose figure is an `Oval`."""

    @abstractmethod
    def _semi_axes(self, where: Where) -> tuple[Array, Array]:
        """The semi-axes (n,) along x and along y, before the turn."""

    def parameters(self, where: Where) -> Array:
        """The lengths in which the boundary is linear, at n positions.

        Args:
            where: the arrays "x" and "y" (n,) of the positions, in lengths.

        Returns:
            Rows (n, 5) of the centre's x and y, then xx, xy and yy of the stretch.
        """
        center, turn = self._placement(where)
        a, b = self._semi_axes(where)
        mean = (a + b) / 2
        skew = (a - b) / 2 * turn**2
        xx, xy, yy = mean + skew.real, skew.imag, mean - skew.real
        return np.column_stack([center.real, center.imag, xx, xy, yy])

    def take_figure(self, parameters: Iterator[float]) -> Figure:
        """Build the ellipse from its five parameters.

        Args:
            parameters: an iterator over lengths, of which the shape uses up its own.

        Returns:
            An `Oval`, in the unit of the parameters.
        """
        return Oval(np.fromiter(parameters, float, _OVAL_PARAMETERS))

    def take_reach(self, columns: Iterator[Array], directions: Array) -> Array:
        """The support function max d·x over the ellipse, for each direction d.

        Args:
            columns: an iterator over the parameters of n figures, each (n,), of which
                the shape uses up its own.
            directions: unit vectors (d, 2).

        Returns:
            Lengths (d, n), in the unit of the parameters.
        """
        x, y, xx, xy, yy = (next(columns) for _ in range(_OVAL_PARAMETERS))
        stretched = np.hypot(directions @ [xx, xy], directions @ [xy, yy])
        return directions @ [x, y] + stretched


@dataclass(frozen=True)
class Angular(Placed):
    """A shape whose figure is an `Outline`."""

    @abstractmethod
    def _corners(self, where: Where) -> list[Array]:
        """The vertices (n,) before they are placed, as complex numbers."""

    @abstractmethod
    def _corner_count(self) -> int: ...

    def parameters(self, where: Where) -> Array:
        """The lengths in which the boundary is linear, at n positions.

        Args:
            where: the arrays "x" and "y" (n,) of the positions, in lengths.

        Returns:
            The coordinates (n, 2v) of the v vertices, x and y in turn.
        """
        center, turn = self._placement(where)
        placed = [center + turn * corner for corner in self._corners(where)]
        return np.column_stack(placed).view(float)

    def take_figure(self, parameters: Iterator[float]) -> Figure:
        """Build the polygon from its 2v coordinates; crossing edges are refused.

        Args:
            parameters: an iterator over lengths, of which the shape uses up its own.

        Returns:
            An `Outline`, in the unit of the parameters.
        """
        outline = Outline(np.fromiter(parameters, float, 2 * self._corner_count()))
        if not outline.is_simple():
            raise InputError(
                "a polygon's edges cross or enclose nothing; "
                "list its vertices once, in order"
            )
        return outline

    def take_reach(self, columns: Iterator[Array], directions: Array) -> Array:
        """The support function max d·x over the polygon, for each direction d.

        Args:
            columns: an iterator over the parameters of n figures, each (n,), of which
                the shape uses up its own.
            directions: unit vectors (d, 2).

        Returns:
            Lengths (d, n), in the unit of the parameters.
        """
        corners = ([next(columns), next(columns)] for _ in range(self._corner_count()))
        return reduce(np.maximum, (directions @ corner for corner in corners))
