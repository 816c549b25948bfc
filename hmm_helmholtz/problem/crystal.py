"""The crystal: a lattice of rods in a host, or a table of them."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import wording
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.geometry import shapes
from hmm_helmholtz.problem.geometry.lattice import LATTICES, Lattice
from hmm_helmholtz.problem.geometry.shapes import MeshFile, Shape
from hmm_helmholtz.problem.materials.passivity import check_permittivity, permittivity
from hmm_helmholtz.problem.showing import short_repr
from hmm_helmholtz.problem.table import Places, RodTable, with_numbers
from hmm_helmholtz.problem.table_lattice import detected
from hmm_helmholtz.problem.values import Varying, Where

NO_LATTICE = "none"
"""The `lattice` of a table whose rods stand on no lattice."""

_SYNONYMS = {"triangular": "hexagonal", "centers": "centres"}
_FREE_PERIOD = 1.25  # in rod sizes; only a scale for meshes and pictures
_MOST_ASPECT = 20  # of the periods; more lets a slip of units pass as a slender cell
_LEAST_GAP = 1e-5  # in periods, from rod to border: the mesher needs some host there


@dataclass(frozen=True)
class Crystal:
    """Rods on a lattice, in a host. All lengths are in one unit of your choice.

    A permittivity is a complex number, with loss as Im ε > 0, or a vectorised function.
    Its arguments are named from `x`, `y` (position), `x_cell`, `y_cell` (position from
    the cell's centre), `xi`, `eta` (those two over the period along x) and `k` (the
    vacuum wavenumber).

    Args:
        period: the distance between neighbours along x, or a pair for x and y. With a
            `table` it may be None.
        rod: a shape placed relative to the cell's centre, or a `MeshFile` of the cell.
        permittivity: the rod's relative permittivity ε.
        scaled_permittivity: in place of that, period² × ε, in length². The theory keeps
            it fixed as the period shrinks.
        host_permittivity: the relative permittivity between the rods.
        origin: the lower left corner (x, y) of one cell.
        site: in place of that, the centre of one cell. By default a rectangular cell
            starts at the lower left of the scatterer's bounding box, and a hexagonal
            one lies in its middle.
        interfaces: shapes in the cell along whose edges a permittivity jumps; meshes
            follow them.
        lattice: "square", "rectangular" or "hexagonal", whose rows run along x.
        keep: "cells" puts a rod in each cell that lies wholly in the scatterer,
            "centres" in each whose centre does.
        table: a `RodTable`; the rods stand there and nowhere else.
        period_y: the period along y, if `period` is no pair.

    Example:
        For long waves, E along the rods sees the mean permittivity, 1 + 11 π 0.2² =
        2.38.

        >>> rods = hh.Crystal(period=1, rod=hh.Disk(0.2), permittivity=12)
        >>> material = hh.solve_cell(rods, 0.05, polarization="E")
        >>> print(f"{material.permittivity[0, 0, 0].real:.2f}")
        2.38
    """

    period: Any
    rod: Shape | MeshFile
    _: KW_ONLY
    permittivity: Varying | None = None
    scaled_permittivity: Varying | None = None
    host_permittivity: Varying = 1.0
    origin: tuple[float, float] | None = None
    interfaces: tuple[Shape, ...] = ()
    lattice: str = "square"
    site: tuple[float, float] | None = None
    keep: str = "cells"
    table: RodTable | None = None
    period_y: float | None = None

    def __repr__(self) -> str:
        return short_repr(self)

    def __post_init__(self) -> None:
        values.store(self, interfaces=tuple(self.interfaces))
        self._check_shapes()
        self._check_placing()
        if self.period is None:
            self._take_period_from_table()
        self._check_lattice()
        self._check_materials()
        if not has_graded_shape(self):
            rod_parameters(self, np.zeros((1, 2)))  # refuses a rod that does not fit

    def _check_placing(self) -> None:
        values.store(self, keep=_SYNONYMS.get(str(self.keep), self.keep))
        values.one_of(self.keep, "keep", ("cells", "centres"))
        if not isinstance(self.table, RodTable | None):
            raise InputError(
                "table must be a RodTable; load_rods reads one from a file"
            )
        if self.origin is not None and self.site is not None:
            raise InputError("give only one of origin and site")
        for name in ("origin", "site"):
            if (point := getattr(self, name)) is not None:
                values.store(self, **{name: values.real_pair(point, name)})

    def _take_period_from_table(self) -> None:
        """Take the period of the rods' lattice, or else a length like a rod's size."""
        if self.table is None or isinstance(self.rod, MeshFile):
            raise InputError("give the period; only a table of shapes can do without")
        if self.scaled_permittivity is not None or self.origin or self.site:
            raise InputError(
                "scaled_permittivity, origin and site need a period; give it"
            )
        centres = self.table.centers
        places = Places(centres)
        rod = with_numbers(self.rod, self.table, places)
        assert isinstance(rod, Shape)
        parameters = rod.parameters({"x": centres[:, 0], "y": centres[:, 1]})
        size = (
            2
            * shapes.reach_of(rod, parameters, np.vstack([np.eye(2), -np.eye(2)])).max()
        )
        found = detected(centres, places.tree.query(centres, 2)[0][:, 1].min())
        if found is None or size >= 2 * found.period * found.walls[1].min():
            values.store(self, period=_FREE_PERIOD * size, lattice=NO_LATTICE)
        elif found.is_rectangular and found.vectors[1, 1] != found.period:
            values.store(self, period=tuple(found.vectors.diagonal()))
        else:
            kind = "square" if found.is_rectangular else "hexagonal"
            values.store(self, period=found.period, lattice=kind)

    def _check_lattice(self) -> None:
        kind, period = _SYNONYMS.get(str(self.lattice), self.lattice), self.period
        if kind != NO_LATTICE or self.table is None:
            values.one_of(kind, "the lattice", LATTICES)
        height = self.period_y
        if np.ndim(period):
            period, height = values.pair(period, "period")
        period = values.real_number(period, "period", positive=True)
        if height is None and kind == "rectangular":
            raise InputError(
                "a rectangular lattice needs the period as a pair, for x and y"
            )
        if height is not None:
            height = values.real_number(height, "the period along y", positive=True)
            if kind == "hexagonal":
                raise InputError("a hexagonal lattice has one period; give one number")
            if not 1 / _MOST_ASPECT <= height / period <= _MOST_ASPECT:
                raise InputError(
                    f"the periods differ over {_MOST_ASPECT} times; check their units"
                )
            kind = "rectangular"
        values.store(self, lattice=kind, period=period, period_y=height)

    def _check_shapes(self) -> None:
        if not all(isinstance(shape, Shape) for shape in self.interfaces):
            raise InputError("interfaces must be a list of shapes")
        if not isinstance(self.rod, Shape | MeshFile):
            raise InputError(f"the rod must be a shape or a MeshFile, not {self.rod!r}")
        if self.interfaces and isinstance(self.rod, MeshFile):
            raise InputError(
                "a rod from a mesh file takes no interfaces; draw them in the file"
            )

    def _check_materials(self) -> None:
        is_missing = self.permittivity is None and self.scaled_permittivity is None
        if is_missing and self.table and "permittivity" in self.table.numbers:
            values.store(
                self, permittivity=complex(self.table.numbers["permittivity"][0])
            )
        if (self.permittivity is None) == (self.scaled_permittivity is None):
            raise InputError(
                "give the rod exactly one of permittivity and scaled_permittivity"
            )
        for name, value in (rod_material(self), host_material(self)):
            check_permittivity(name, value, values.ALL_VARIABLES)


def lattice_of(crystal: Crystal, bounds: Array | None = None) -> Lattice:
    """The crystal's lattice, placed by default in a scatterer's `bounds` (2, 2)."""
    if crystal.lattice == "hexagonal":
        lattice = Lattice.hexagonal(crystal.period)
    else:
        lattice = Lattice.rectangular(
            crystal.period, crystal.period_y or crystal.period
        )
    if crystal.site is not None:
        return lattice.at_site(np.array(crystal.site))
    if crystal.origin is not None:
        return lattice.at_corner(np.array(crystal.origin))
    if bounds is None:
        return lattice
    if lattice.is_rectangular:
        return lattice.at_corner(bounds[0])
    return lattice.at_site(bounds.mean(axis=0))


def rod_material(crystal: Crystal) -> tuple[str, Varying]:
    """The name under which the rod's permittivity was given, and its value."""
    if crystal.scaled_permittivity is not None:
        return "scaled_permittivity", crystal.scaled_permittivity
    assert crystal.permittivity is not None
    return "permittivity", crystal.permittivity


def host_material(crystal: Crystal) -> tuple[str, Varying]:
    """The name of the host's permittivity, and its value."""
    return "host_permittivity", crystal.host_permittivity


def material_variables(crystal: Crystal) -> frozenset[str]:
    """The variables that the rod's or the host's permittivity depends on."""
    _, rod = rod_material(crystal)
    return values.variables_of(rod) | values.variables_of(crystal.host_permittivity)


def varying_materials(crystal: Crystal) -> tuple[bool, bool]:
    """Whether the host's permittivity may vary inside a cell, and whether the rod's.

    A real rod takes its numbers at its cell's centre, and the host where it stands.
    """
    host = values.variables_of(crystal.host_permittivity)
    rod = values.variables_of(rod_material(crystal)[1])
    return bool(host - {"k"}), bool(rod & values.IN_CELL)


def cell_drawing(crystal: Crystal) -> Shape | None:
    """The rod and the interfaces as the pieces of one shape; None for a mesh file."""
    if isinstance(crystal.rod, MeshFile):
        return None
    return shapes.Region([crystal.rod, *crystal.interfaces])


def has_graded_shape(crystal: Crystal) -> bool:
    """Whether the rod or an interface changes with the position."""
    drawing = cell_drawing(crystal)
    return drawing is not None and shapes.is_graded(drawing)


def is_graded(crystal: Crystal) -> bool:
    """Whether a shape or a permittivity changes with the position."""
    if has_graded_shape(crystal):
        return True
    return bool(material_variables(crystal) & values.POSITION)


def rod_parameters(crystal: Crystal, positions: Array) -> Array:
    """The parameters (n, m) of `cell_drawing` at the positions (n, 2), in periods."""
    drawing = cell_drawing(crystal)
    if drawing is None:
        return np.empty((len(positions), 0))
    where = {"x": positions[:, 0], "y": positions[:, 1]}
    parameters = shapes.parameters_of(drawing, where) / crystal.period
    if crystal.table is not None:  # its rods may leave their cells
        return parameters
    normals, distances = lattice_of(crystal).walls
    beyond = shapes.reach_of(drawing, parameters, normals) - distances
    if beyond.max(initial=-1) > -_LEAST_GAP:
        row, wall = np.unravel_index(beyond.argmax(), beyond.shape)
        raise _misfit(crystal, positions[row], distances[wall], beyond.max())
    return parameters


def varying_parameters(crystal: Crystal, positions: Array) -> Array:
    """The `rod_parameters` (n, m) if the shape is graded, and else none: (n, 0)."""
    if has_graded_shape(crystal):
        return rod_parameters(crystal, positions)
    return np.empty((len(positions), 0))


def _misfit(
    crystal: Crystal, position: Array, room: float, beyond: float
) -> InputError:
    culprit = "the rod or an interface" if crystal.interfaces else "the rod"
    place = f" at {wording.position(position)}" if has_graded_shape(crystal) else ""
    return InputError(
        f"{culprit} does not fit its cell{place}: "
        f"it reaches {wording.length((room + beyond) * crystal.period)} from the "
        f"centre, and half the period is {wording.length(room * crystal.period)}; "
        "shrink it or raise the period"
    )


def rod_permittivity(crystal: Crystal, where: Where) -> Array:
    """The scaled permittivity ε_i (n,), in length²."""
    given = permittivity(*rod_material(crystal), with_lengths(crystal, where))
    if crystal.scaled_permittivity is None:
        return crystal.period**2 * given
    return given.copy()  # `evaluate` may give a read-only view


def host_permittivity(crystal: Crystal, where: Where) -> Array:
    """The relative permittivity (n,) between the rods."""
    return permittivity(*host_material(crystal), with_lengths(crystal, where))


def place(positions: Array, in_cell: Array, k: Array | float) -> dict[str, Array]:
    """The variables of a permittivity, as flat arrays (n,).

    `positions` (n, 2) are in the problem's unit and `in_cell` (n, 2) in periods. One
    row, or one wavenumber, stands for all.
    """
    columns = np.broadcast_arrays(*positions.T, *in_cell.T, k)
    return dict(zip(("x", "y", "xi", "eta", "k"), columns, strict=True))


def with_lengths(crystal: Crystal, where: Where) -> Where:
    """The variables of `place`, with x_cell and y_cell if a permittivity takes them."""
    if not material_variables(crystal) & values.CELL_LENGTHS:
        return where
    x_cell, y_cell = (crystal.period * where[name] for name in ("xi", "eta"))
    return {**where, "x_cell": x_cell, "y_cell": y_cell}
