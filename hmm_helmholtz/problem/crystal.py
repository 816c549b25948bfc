"""The crystal: a square lattice of rods in a host."""

import numbers
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

import numpy as np

from hmm_helmholtz.arrays import Array, format_point
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem import shapes, values
from hmm_helmholtz.problem.shapes import MeshFile, Shape
from hmm_helmholtz.problem.values import Varying

_LEAST_GAP = 1e-5


@dataclass(frozen=True)
class Crystal:
    """Rods on a square lattice. All lengths are in one unit of your choice.

    Args:
        period: the side of a cell.
        rod: a shape placed relative to the cell's centre, or a mesh of the cell.
        permittivity: the rod's relative permittivity; or else
        scaled_permittivity: period² times that, which the theory keeps fixed as the period shrinks.
        host_permittivity: that of the material between the rods.
        origin: a corner of one cell; by default the lower left of the scatterer's bounding box.
        interfaces: shapes in the cell along whose edges a permittivity jumps; meshes follow them.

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
        object.__setattr__(
            self, "period", values.real_number(self.period, "period", positive=True)
        )
        object.__setattr__(self, "interfaces", tuple(self.interfaces))
        if self.origin is not None:
            object.__setattr__(self, "origin", values.real_pair(self.origin, "origin"))
        if not all(isinstance(shape, Shape) for shape in self.interfaces):
            raise InputError("interfaces must be a list of shapes")
        if not isinstance(self.rod, Shape | MeshFile):
            raise InputError(f"the rod must be a shape or a MeshFile, not {self.rod!r}")
        if self.interfaces and isinstance(self.rod, MeshFile):
            raise InputError(
                "a rod from a mesh file takes no interfaces; draw them in the file"
            )
        if (self.permittivity is None) == (self.scaled_permittivity is None):
            raise InputError(
                "give the rod exactly one of permittivity and scaled_permittivity"
            )
        anywhere = {"x": np.zeros(1), "y": np.zeros(1)}
        for name, value in (rod_material(self), host_material(self)):
            if callable(value):
                values.check_function(value, name, values.ALL_VARIABLES)
            elif isinstance(value, numbers.Complex) and not isinstance(value, bool):
                _permittivity(name, value, anywhere)
            else:
                raise InputError(
                    f"{name} must be a number or a function, not {value!r}"
                )
        if not has_graded_shape(self):
            rod_parameters(self, np.zeros((1, 2)))


def rod_material(crystal: Crystal) -> tuple[str, Varying]:
    if crystal.scaled_permittivity is not None:
        return "scaled_permittivity", crystal.scaled_permittivity
    return "permittivity", 1.0 if crystal.permittivity is None else crystal.permittivity


def host_material(crystal: Crystal) -> tuple[str, Varying]:
    return "host_permittivity", crystal.host_permittivity


def material_variables(crystal: Crystal) -> frozenset[str]:
    return values.variables_of(rod_material(crystal)[1]) | values.variables_of(
        crystal.host_permittivity
    )


def cell_drawing(crystal: Crystal) -> Shape | None:
    """The rod and the interfaces as the pieces of one shape; None for a mesh file."""
    return (
        shapes.Region([crystal.rod, *crystal.interfaces])
        if isinstance(crystal.rod, Shape)
        else None
    )


def has_graded_shape(crystal: Crystal) -> bool:
    drawing = cell_drawing(crystal)
    return drawing is not None and shapes.is_graded(drawing)


def is_graded(crystal: Crystal) -> bool:
    return has_graded_shape(crystal) or bool(
        material_variables(crystal) & values.POSITION
    )


def rod_parameters(crystal: Crystal, positions: Array) -> Array:
    """The parameters (n, m) of `cell_drawing` at n positions, in periods."""
    drawing = cell_drawing(crystal)
    if drawing is None:
        return np.empty((len(positions), 0))
    parameters = (
        shapes.parameters_of(drawing, {"x": positions[:, 0], "y": positions[:, 1]})
        / crystal.period
    )
    reach = shapes.reach_of(drawing, parameters)
    if reach.max(initial=0) > 0.5 - _LEAST_GAP:
        place = (
            f" at {format_point(positions[reach.argmax()])}"
            if has_graded_shape(crystal)
            else ""
        )
        raise InputError(
            f"the rod{' or an interface' * bool(crystal.interfaces)} does not fit its cell{place}: "
            f"it reaches {reach.max() * crystal.period:.6g} from the centre, and half the period is "
            f"{crystal.period / 2:.6g}; shrink it or raise the period"
        )
    return parameters


def rod_permittivity(crystal: Crystal, where: Mapping[str, Array]) -> Array:
    """The scaled permittivity ε_i."""
    factor = crystal.period**2 if crystal.scaled_permittivity is None else 1.0
    return factor * _permittivity(*rod_material(crystal), where)


def host_permittivity(crystal: Crystal, where: Mapping[str, Array]) -> Array:
    return _permittivity(*host_material(crystal), where)


def place(positions: Array, in_cell: Array, k: Array | float) -> dict[str, Array]:
    """The variables of a permittivity, as flat arrays of one length."""
    columns = np.broadcast_arrays(*positions.T, *in_cell.T, k)
    return dict(zip(("x", "y", "xi", "eta", "k"), columns))


def _permittivity(name: str, value: Varying, where: Mapping[str, Array]) -> Array:
    result = values.evaluate(value, name, where)
    values.refuse(
        ~np.isfinite(result),
        f"{name} is not finite",
        "give a finite number",
        value,
        where,
    )
    values.refuse(
        result == 0,
        f"{name} is zero",
        "give it a real or an imaginary part",
        value,
        where,
    )
    values.refuse(
        result.imag < -1e-14 * abs(result),
        f"{name} has a negative imaginary part, which means gain",
        "the time factor is exp(−iωt), so write loss as Im ε > 0 (conjugate data given for exp(+iωt))",
        value,
        where,
    )
    return result
