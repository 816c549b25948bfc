"""The crystal: a square lattice of rods in a host."""

import numbers
from dataclasses import KW_ONLY, dataclass

import numpy as np

from hmm_helmholtz.arrays import Array, format_point
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem import shapes, values
from hmm_helmholtz.problem.shapes import MeshFile, Shape
from hmm_helmholtz.problem.values import Varying, Where

_LEAST_GAP = 1e-5  # in periods, from rod to border: the mesher needs some host there
_ROUNDED_GAIN = 1e-14  # of |ε|: a negative Im ε this small is rounding


@dataclass(frozen=True)
class Crystal:
    """Rods on a square lattice. All lengths are in one unit of your choice.

    Args:
        period: the side of a cell.
        rod: a shape placed relative to the cell's centre, or a mesh of the cell.
        permittivity: the rod's relative permittivity; or else
        scaled_permittivity: period² times that, which the theory keeps fixed as the
            period shrinks.
        host_permittivity: that of the material between the rods.
        origin: a corner of one cell; by default the lower left of the scatterer's
            bounding box.
        interfaces: shapes in the cell along whose edges a permittivity jumps; meshes
            follow them.

    A permittivity is a number or a vectorised function whose arguments are named from
    `x`, `y` (position), `xi`, `eta` (position in the cell, −½ to ½) and `k`.
    """

    period: float
    rod: Shape | MeshFile
    _: KW_ONLY
    permittivity: Varying | None = None
    scaled_permittivity: Varying | None = None
    host_permittivity: Varying = 1.0
    origin: tuple[float, float] | None = None
    interfaces: tuple[Shape, ...] = ()

    def __post_init__(self) -> None:
        period = values.real_number(self.period, "period", positive=True)
        values.store(self, period=period, interfaces=tuple(self.interfaces))
        if self.origin is not None:
            values.store(self, origin=values.real_pair(self.origin, "origin"))
        self._check_shapes()
        self._check_materials()
        if not has_graded_shape(self):
            rod_parameters(self, np.zeros((1, 2)))  # refuses a rod that does not fit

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
        if (self.permittivity is None) == (self.scaled_permittivity is None):
            raise InputError(
                "give the rod exactly one of permittivity and scaled_permittivity"
            )
        for name, value in (rod_material(self), host_material(self)):
            if callable(value):
                values.check_function(value, name, values.ALL_VARIABLES)
            elif isinstance(value, numbers.Complex) and not isinstance(value, bool):
                _permittivity(name, value, values.ANYWHERE)
            else:
                raise InputError(
                    f"{name} must be a number or a function, not {value!r}"
                )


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
    """All that the rod's or the host's permittivity depends on."""
    _, rod = rod_material(crystal)
    return values.variables_of(rod) | values.variables_of(crystal.host_permittivity)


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
    reach = shapes.reach_of(drawing, parameters)
    if reach.max(initial=0) > 0.5 - _LEAST_GAP:
        raise _misfit(crystal, positions[reach.argmax()], reach.max())
    return parameters


def varying_parameters(crystal: Crystal, positions: Array) -> Array:
    """Those of `rod_parameters` if the drawing is graded, and else none: (n, 0)."""
    if has_graded_shape(crystal):
        return rod_parameters(crystal, positions)
    return np.empty((len(positions), 0))


def _misfit(crystal: Crystal, position: Array, reach: float) -> InputError:
    culprit = "the rod or an interface" if crystal.interfaces else "the rod"
    place = f" at {format_point(position)}" if has_graded_shape(crystal) else ""
    return InputError(
        f"{culprit} does not fit its cell{place}: "
        f"it reaches {reach * crystal.period:.6g} from the centre, "
        f"and half the period is {crystal.period / 2:.6g}; "
        "shrink it or raise the period"
    )


def rod_permittivity(crystal: Crystal, where: Where) -> Array:
    """The scaled permittivity ε_i (n,), in length²."""
    given = _permittivity(*rod_material(crystal), where)
    if crystal.scaled_permittivity is None:
        return crystal.period**2 * given
    return given.copy()  # `evaluate` may give a read-only view


def host_permittivity(crystal: Crystal, where: Where) -> Array:
    """The relative permittivity (n,) between the rods."""
    return _permittivity(*host_material(crystal), where)


def place(positions: Array, in_cell: Array, k: Array | float) -> dict[str, Array]:
    """The variables of a permittivity, as flat arrays (n,).

    `positions` (n, 2) are in the problem's unit and `in_cell` (n, 2) in periods. One
    row, or one wavenumber, stands for all.
    """
    columns = np.broadcast_arrays(*positions.T, *in_cell.T, k)
    return dict(zip(values.VARIABLE_ORDER, columns, strict=True))


def _permittivity(name: str, value: Varying, where: Where) -> Array:
    def refuse(bad: Array, fault: str, cure: str) -> None:
        values.refuse(bad, f"{name} {fault}", cure, value, where)

    result = values.evaluate(value, name, where)
    refuse(~np.isfinite(result), "is not finite", "give a finite number")
    refuse(result == 0, "is zero", "give it a real or an imaginary part")
    refuse(
        result.imag < -_ROUNDED_GAIN * abs(result),
        "has a negative imaginary part, which means gain",
        "the time factor is exp(−iωt), so write loss as Im ε > 0 "
        "(conjugate data given for exp(+iωt))",
    )
    return result
