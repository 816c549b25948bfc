"""A table of rods: where each one stands, and the numbers that are its own."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, as_points
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.geometry.parameters import Placed, Shape
from hmm_helmholtz.problem.geometry.shapes import MeshFile, Region
from hmm_helmholtz.problem.materials.passivity import ROUNDED_GAIN
from hmm_helmholtz.problem.values import Varying
from hmm_helmholtz.runtime import limits

PAIRS = ("semi_axes", "size")
SHAPE_NUMBERS = ("radius", *PAIRS, "rotation")
NUMBERS = (*SHAPE_NUMBERS, "permittivity")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class RodTable:
    """A list of rods, each with its own place and numbers, for a `Crystal`'s `table`.

    Args:
        centers: the rods' centres (n, 2), in the problem's length unit.
        rows: the numbers (n,) by which messages name the rods; by default from 0.
        **numbers: columns that override the crystal's rod: `radius` (n,), `semi_axes`
            and `size` (n, 2) in lengths, `rotation` (n,) in degrees, and the relative
            `permittivity` (n,).

    Attributes:
        centers, rows: as given, as arrays.
        numbers: the columns, by name.
    """

    centers: Array
    numbers: Mapping[str, Array]
    rows: Array

    def __init__(
        self, centers: ArrayLike, *, rows: ArrayLike | None = None, **numbers: ArrayLike
    ) -> None:
        points = np.array(as_points(centers, "the rods' centers"))
        if len(points) == 0:
            raise InputError("the table of rods is empty; give at least one rod")
        limits.check_count(len(points), limits.TABLE_RODS, "rods in a table")
        counted = np.arange(len(points)) if rows is None else np.asarray(rows)
        values.store(self, centers=points, rows=counted)
        checked = {name: self._checked(name, given) for name, given in numbers.items()}
        values.store(self, numbers=checked)

    def __len__(self) -> int:
        return len(self.centers)

    def __repr__(self) -> str:
        return f"RodTable({len(self)} rods{''.join(f', {n}' for n in self.numbers)})"

    def to_dict(self) -> dict[str, Array]:
        """Give the rods as a table, which `pandas.DataFrame` takes.

        Returns:
            Columns (n,) by name. They are `x`, `y` and the rods' numbers, with a pair
            split as in `size_x` and `size_y`.
        """
        columns = {"x": self.centers[:, 0], "y": self.centers[:, 1]}
        for name, column in self.numbers.items():
            if name in PAIRS:
                columns |= {f"{name}_x": column[:, 0], f"{name}_y": column[:, 1]}
            else:
                columns[name] = column
        return columns

    def refuse(self, is_bad: Array, fault: str) -> None:
        """Raise an `InputError` that names the first faulty row, if there is one.

        Args:
            is_bad: whether each row (n,) is faulty.
            fault: the words for the cause and the cure.
        """
        if is_bad.any():
            raise InputError(
                f"row {self.rows[is_bad.argmax()]} of the table of rods: {fault}"
            )

    def _checked(self, name: str, given: ArrayLike) -> Array:
        if name not in NUMBERS:
            raise InputError(f"a rod has no number {name!r}; use {', '.join(NUMBERS)}")
        shape = (len(self), 2) if name in PAIRS else (len(self),)
        try:
            column = np.array(np.broadcast_to(np.asarray(given, dtype=complex), shape))
        except (TypeError, ValueError):
            raise InputError(
                f"{name} must be numbers in an array of shape {shape}, one row a rod"
            ) from None
        by_row = column.reshape(len(self), -1)
        self.refuse(
            ~np.isfinite(by_row).all(axis=1), f"{name} is not finite; correct it"
        )
        if name == "permittivity":
            self.refuse(column == 0, "permittivity is zero; correct it")
            is_gain = column.imag < -ROUNDED_GAIN * abs(column)
            self.refuse(is_gain, "Im ε < 0 means gain; write loss as Im ε > 0")
            return column
        self.refuse(by_row.imag.any(axis=1), f"{name} is complex; make it real")
        if name != "rotation":
            cure = "leave out the row of a missing rod"
            self.refuse(
                (by_row.real <= 0).any(axis=1), f"{name} is not positive; {cure}"
            )
        return column.real


@dataclass(frozen=True, eq=False)
class Places:
    """Points (n, 2), of which the nearest can be found."""

    points: Array

    def __getstate__(self) -> dict[str, Array]:
        return {"points": self.points}

    @cached_property
    def tree(self) -> Any:
        """SciPy's k-d tree of the points."""
        from scipy.spatial import KDTree

        return KDTree(self.points)

    def nearest(self, points: Array) -> Array:
        """The index (m,) of the nearest place to each of the points (m, 2)."""
        return self.tree.query(points)[1]

    def lookup(self, column: Array, added: Varying = 0) -> Varying:
        """The function of x and y that adds the nearest place's entry to `added`.

        It is `added` itself, or a number, where it can be.
        """
        if not column.any():
            return added
        if (column == column[0]).all() and not callable(added):
            return column[0].item() + added
        return _Lookup(self, column, added)


@dataclass(frozen=True, eq=False)
class _Lookup:
    places: Places
    column: Array
    added: Varying

    def __call__(self, x: Array, y: Array) -> Array:
        own = self.column[self.places.nearest(np.column_stack([x, y]))]
        return own + values.evaluate(self.added, "center", {"x": x, "y": y})


@dataclass(frozen=True, eq=False)
class _AtRod:
    """A function whose x and y are moved from the nearest place to its rod's centre."""

    function: Callable[..., ArrayLike]
    places: Places
    centres: Array

    @property
    def __signature__(self) -> inspect.Signature:
        names = values.variables_of(self.function) | values.POSITION
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Signature([inspect.Parameter(n, kind) for n in sorted(names)])

    def __call__(self, *, x: Array, y: Array, **others: Array) -> ArrayLike:
        x, y = self.centres[self.places.nearest(np.column_stack([x, y]))].T
        where = {"x": x, "y": y, **others}
        return self.function(
            **{n: where[n] for n in values.variables_of(self.function)}
        )


def at_rods(value: Any, table: RodTable, places: Places) -> Any:
    """A number, shape or tuple, made to take its rods' values at the `places`."""
    if isinstance(value, tuple):
        return tuple(at_rods(entry, table, places) for entry in value)
    if isinstance(value, Placed | Region):
        own = {field.name: getattr(value, field.name) for field in fields(value)}
        return replace(value, **{n: at_rods(v, table, places) for n, v in own.items()})
    if values.variables_of(value) & values.POSITION:
        return _AtRod(value, places, table.centers)
    return value


def with_numbers(
    rod: Shape | MeshFile, table: RodTable, places: Places
) -> Shape | MeshFile:
    """The rod with the table's numbers, as functions that are right at the `places`."""
    changes: dict[str, Any] = {}
    for name in table.numbers.keys() & SHAPE_NUMBERS:
        if not hasattr(rod if name == "rotation" else main_piece(rod), name):
            raise InputError(
                f"the table gives {name}, which a rod of the kind "
                f"{type(rod).__name__} does not have; remove it, change the shape, "
                "or name the shape to load_rods"
            )
        column = table.numbers[name]
        is_pair = name in PAIRS
        changes[name] = (
            tuple(map(places.lookup, column.T)) if is_pair else places.lookup(column)
        )
    return with_changes(rod, changes)


def main_piece(rod: Shape | MeshFile) -> Shape | MeshFile:
    """The rod, or the first of its pieces, whose size a table may give."""
    return main_piece(rod.pieces[0]) if isinstance(rod, Region) else rod


def with_changes(rod: Any, changes: Mapping[str, Any]) -> Any:
    """The rod, with other numbers in its `main_piece`."""
    if not changes:
        return rod
    if isinstance(rod, Region):
        first, *others = rod.pieces
        return Region([with_changes(first, changes), *others], rod.holes)
    return replace(rod, **changes)


def shifted(shape: Shape, shifts: Array, places: Places) -> Shape:
    """The shape, moved by the `shifts` (n, 2) at the `places`."""
    if isinstance(shape, Region):
        pieces, holes = (
            [shifted(part, shifts, places) for part in parts]
            for parts in (shape.pieces, shape.holes)
        )
        return Region(pieces, holes)
    assert isinstance(shape, Placed)
    x, y = (places.lookup(column, own) for column, own in zip(shifts.T, shape.center))
    return replace(shape, center=(x, y))
