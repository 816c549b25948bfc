"""The numbers of the rods that a design may change, and their bounds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np

from hmm_helmholtz.arrays import Array, distinct_rows
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import wording
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.geometry import shapes
from hmm_helmholtz.problem.materials import passivity
from hmm_helmholtz.problem.table import NUMBERS, PAIRS, main_piece, with_changes

# In periods. Less than either would cost a mesh far finer than the result is worth.
LEAST_GAP = 0.005
_LEAST_SIZE = 0.005
_TURNS = 181  # rotations tried between the bounds; fewer can miss the widest reach
_SAME_DIGITS = 9  # of equal outlines; more would tell rods apart by rounding
_BISECTIONS = 30  # for the largest bound in a message; each tests all rods once
_ROUNDING = 1e-9  # of a range


class Number(NamedTuple):
    """A rod's free real number; `part` is 0 or 1 in a pair, and else None."""

    name: str
    part: int | None
    low: float
    high: float

    @property
    def label(self) -> str:
        """The number's column in a table of rods."""
        return self.name if self.part is None else f"{self.name}_{'xy'[self.part]}"


@dataclass(frozen=True, eq=False)
class Freedom:
    """The d numbers that are free in each rod, whose values are arrays (rods, d).

    Of a permittivity, the real part is free.
    """

    numbers: tuple[Number, ...]

    @classmethod
    def of(cls, vary: Mapping[str, Any], crystal: Crystal) -> Self:
        """Read the bounds `{name: (low, high)}`; for a pair, each may be a pair."""
        if not isinstance(vary, Mapping) or not vary:
            raise InputError(
                "vary must name numbers of the rod with their bounds, "
                "such as radius: [0.1, 0.4]"
            )
        found: list[Number] = []
        for name, bounds in vary.items():
            _check_has(crystal, name)
            found += _numbers(name, bounds)
        return cls(tuple(found))

    @property
    def low(self) -> Array:
        """The lower bounds (d,)."""
        return np.array([number.low for number in self.numbers])

    @property
    def high(self) -> Array:
        """The upper bounds (d,)."""
        return np.array([number.high for number in self.numbers])

    def scales(self, free: Array) -> Array:
        """The size of an error of 100% in each value: itself, or a radian."""
        is_turn = np.array([number.name == "rotation" for number in self.numbers])
        return np.where(is_turn, np.degrees(1), abs(free))

    def widened(self, share: float) -> Self:
        """The free numbers, with each bound moved out by a `share` of its scale."""
        low = self.low - share * self.scales(self.low)
        high = self.high + share * self.scales(self.high)
        pairs = zip(self.numbers, low, high)
        return type(self)(tuple(n._replace(low=a, high=b) for n, a, b in pairs))

    def values_of(self, crystal: Crystal, cell_centres: Array) -> Array:
        """The free numbers (n, d) of the rods at the `cell_centres` (n, 2)."""
        where = crystals.place(cell_centres, np.zeros((1, 2)), 1.0)
        columns = []
        for number in self.numbers:
            if number.name == "permittivity":
                columns.append(_permittivity(crystal, cell_centres).real)
                continue
            value = getattr(main_piece(crystal.rod), number.name)
            value = value if number.part is None else value[number.part]
            columns.append(values.evaluate_real(value, number.name, where))
        return np.column_stack(columns)

    def start(self, crystal: Crystal, cell_centres: Array) -> Array:
        """The rods' free numbers (n, d) at the start, refused if out of bounds."""
        free = self.values_of(crystal, cell_centres)
        for number, column in zip(self.numbers, free.T):
            slack = _ROUNDING * (number.high - number.low)
            is_out = (column < number.low - slack) | (column > number.high + slack)
            if is_out.any():
                raise InputError(
                    f"{number.label} starts at {column[is_out][0]:.6g}, outside its "
                    f"bounds {number.low:.6g} to {number.high:.6g}; "
                    "change the rod, or widen them"
                )
        return free.clip(self.low, self.high)

    def columns(
        self, free: Array, crystal: Crystal, cell_centres: Array
    ) -> dict[str, Array]:
        """The values, as keywords of a `RodTable` for the rods at `cell_centres`."""
        names = np.array([number.name for number in self.numbers])
        found = {}
        for name in dict.fromkeys(names.tolist()):
            own = free[:, names == name]
            found[name] = own if name in PAIRS else own[:, 0]
        if "permittivity" in found:
            loss = _permittivity(crystal, cell_centres).imag
            found["permittivity"] = found["permittivity"] + 1j * loss
        return found

    def applied(self, free: Array, crystal: Crystal, cell_centres: Array) -> Crystal:
        """A crystal with the values, to be evaluated at just these `cell_centres`."""
        changes: dict[str, Any] = {}
        for name, column in self.columns(free, crystal, cell_centres).items():
            is_pair = name in PAIRS
            changes[name] = tuple(map(_fixed, column.T)) if is_pair else _fixed(column)
        if (permittivity := changes.pop("permittivity", None)) is not None:
            crystal = replace(
                crystal, permittivity=permittivity, scaled_permittivity=None
            )
        return replace(crystal, rod=with_changes(crystal.rod, changes))

    def largest(self, crystal: Crystal) -> Crystal:
        """The crystal with the free lengths of all rods at their upper bounds."""
        changes: dict[str, Any] = {}
        for name in {n.name for n in self.numbers} & {"radius", *PAIRS}:
            highs = tuple(n.high for n in self.numbers if n.name == name)
            changes[name] = highs if name in PAIRS else highs[0]
        return replace(crystal, rod=with_changes(crystal.rod, changes))

    def fits(
        self, crystal: Crystal, cell_centres: Array, gap: float = LEAST_GAP
    ) -> bool:
        """Whether all rods within the bounds keep the `gap` to their cells' borders."""
        if not self.moves_outline:
            return True
        free, places = self._extremes(crystal, cell_centres)
        varied = self.applied(free, crystal, places)
        normals, distances = crystals.lattice_of(crystal).walls
        assert isinstance(varied.rod, shapes.Shape)
        where = {"x": places[:, 0], "y": places[:, 1]}
        parameters = varied.rod.parameters(where) / crystal.period
        reach = shapes.reach_of(varied.rod, parameters, normals)
        return bool((reach <= distances - gap + _ROUNDING).all())

    def check(self, crystal: Crystal, cell_centres: Array) -> None:
        """Refuse bounds that let a rod at `cell_centres` vanish or leave its cell."""
        lengths = [n for n in self.numbers if n.name in ("radius", *PAIRS)]
        least = _LEAST_SIZE * crystal.period
        is_tiny = any(number.low < least * (1 - _ROUNDING) for number in lengths)
        if not is_tiny and self.fits(crystal, cell_centres):
            self._check_holes(crystal, cell_centres)
            return
        if not lengths:
            raise InputError(
                "the rod would leave its cell as it turns; narrow the bounds of "
                "rotation, or make the rod smaller"
            )
        fault = "vanish" if is_tiny else "leave its cell"
        most = self._largest_length(crystal, cell_centres, least)
        raise InputError(
            f"the bounds of {lengths[0].name} would let a rod {fault}; "
            f"keep them from {least:.4g} to {wording.length(most, 4)}"
        )

    @property
    def moves_outline(self) -> bool:
        """Whether more than the permittivity is free."""
        return any(number.name != "permittivity" for number in self.numbers)

    def _largest_length(
        self, crystal: Crystal, cell_centres: Array, least: float
    ) -> float:
        """The largest upper bound that fits all lengths, cut to four digits."""
        low, high = (
            least,
            crystal.period * 2 * abs(crystals.lattice_of(crystal).cell).max(),
        )
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            tried = [
                n._replace(low=least, high=middle)
                if n.name in ("radius", *PAIRS)
                else n
                for n in self.numbers
            ]
            if Freedom(tuple(tried)).fits(crystal, cell_centres):
                low = middle
            else:
                high = middle
        digit = 10 ** (np.floor(np.log10(low)) - 3)
        return float(np.floor(high / digit) * digit)

    def _check_holes(self, crystal: Crystal, cell_centres: Array) -> None:
        if not isinstance(crystal.rod, shapes.Region) or not self.moves_outline:
            return
        rod = self.applied(self.low[None], crystal, cell_centres[:1]).rod
        assert isinstance(rod, shapes.Shape)
        parameters = rod.parameters(
            {"x": cell_centres[:1, 0], "y": cell_centres[:1, 1]}
        )
        if len(shapes.figure_of(rod, parameters[0]).outline()) == 0:
            raise InputError(
                "at the lower bounds the rod's holes leave nothing of it; "
                "raise them above the size of the holes"
            )

    def _extremes(self, crystal: Crystal, cell_centres: Array) -> tuple[Array, Array]:
        """The largest values at each turn (m, d), paired with each unlike rod."""
        choices = [
            np.linspace(n.low, n.high, _TURNS) if n.name == "rotation" else [n.high]
            for n in self.numbers
        ]
        free = np.array(list(product(*choices)))
        largest = self.applied(
            np.tile(free[0], (len(cell_centres), 1)), crystal, cell_centres
        )
        outlines = crystals.rod_parameters(largest, cell_centres).round(_SAME_DIGITS)
        unlike = cell_centres[distinct_rows(outlines)[0]]
        return np.tile(free, (len(unlike), 1)), np.repeat(unlike, len(free), axis=0)


def _fixed(column: Array) -> Callable[[Array, Array], Array]:
    return lambda x, y: column


def _permittivity(crystal: Crystal, cell_centres: Array) -> Array:
    where = crystals.place(cell_centres, np.zeros((1, 2)), 1.0)
    given = passivity.permittivity(*crystals.rod_material(crystal), where)
    return given if crystal.scaled_permittivity is None else given / crystal.period**2


def _check_has(crystal: Crystal, name: str) -> None:
    piece = main_piece(crystal.rod)
    own = [n for n in NUMBERS if n == "permittivity" or hasattr(piece, n)]
    if "rotation" in own and (piece is not crystal.rod or hasattr(piece, "radius")):
        own.remove("rotation")
    if name not in own:
        raise InputError(
            f"this rod cannot vary its {name}; choose from {', '.join(own)}"
        )
    variables = values.variables_of(crystals.rod_material(crystal)[1])
    if name == "permittivity" and variables - values.POSITION:
        raise InputError(
            "a permittivity that depends on the frequency, or varies inside the rod, "
            "cannot be free; start from a number"
        )


def _numbers(name: str, bounds: Any) -> list[Number]:
    low, high = values.pair(bounds, f"the bounds of {name}")
    found = []
    for part in (0, 1) if name in PAIRS else (None,):
        ends = [
            values.pair(end, name)[part] if part is not None and np.ndim(end) else end
            for end in (low, high)
        ]
        if name == "permittivity" and np.iscomplex(ends).any():
            raise InputError(
                "the bounds of permittivity are for its real part, and the imaginary "
                "one stays the rod's; give real numbers"
            )
        first, last = (values.real_number(end, f"a bound of {name}") for end in ends)
        if not first < last:
            raise InputError(f"the bounds of {name} must rise; give [low, high]")
        if name == "permittivity" and first <= 0 <= last:
            raise InputError(
                "the bounds of permittivity include 0; keep them above it, or below"
            )
        found.append(Number(name, part, first, last))
    return found
