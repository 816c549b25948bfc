"""Functions that are known by their values alone."""

import inspect
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import AccuracyWarning, InputError
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.table import Places
from hmm_helmholtz.results.saved.formulas import Recorded

_SAME = 1e-9  # relative; allows for a conversion of units


@dataclass(frozen=True, eq=False)
class OnGrid:
    """A bicubic spline through `values` (m, n) at `xs` (m,) and `ys` (n,)."""

    xs: Array
    ys: Array
    values: Array

    @cached_property
    def _splines(self) -> list[Any]:
        from scipy.interpolate import RectBivariateSpline

        parts = self.values.real, self.values.imag
        return [RectBivariateSpline(self.xs, self.ys, part) for part in parts]

    def __call__(self, x: Array, y: Array) -> Array:
        """The spline (n,) at the points; beyond the grid, the values at its edge."""
        real, imaginary = (spline.ev(x, y) for spline in self._splines)
        return real + 1j * imaginary


@dataclass(frozen=True, eq=False)
class AtRods:
    """A function of x and y, by its `values` (n,) at the rods' `centres` (n, 2).

    The HMM also asks `between` the rods. If that is not known, the nearest rod serves,
    and with `warns` this is said.
    """

    centres: Array
    values: Array
    between: OnGrid | None = None
    warns: bool = False

    def __repr__(self) -> str:
        return "f(x, y)"

    @cached_property
    def _places(self) -> Places:
        return Places(self.centres)

    def __call__(self, x: Array, y: Array) -> Array:
        """The function's values (n,) at the points x, y (n,)."""
        points = np.column_stack([x, y])
        nearest = self._places.nearest(points)
        distances = abs(points - self.centres[nearest]).max(axis=1)
        is_rod = distances <= _SAME * abs(self.centres).max()
        if self.between is not None:
            return np.where(is_rod, self.values[nearest], self.between(x, y))
        if self.warns and not is_rod.all():
            text = (
                "a function was saved by its values at the rods, so what the HMM takes "
                "from between them (effective, flux, power, norms, a new solve) is "
                "not the original's; solve again with your function for those"
            )
            warnings.warn(text, AccuracyWarning, stacklevel=1)
        return self.values[nearest]


@dataclass(frozen=True, eq=False)
class AtWavenumber:
    """A function of k that is `known` at one `wavenumber` alone."""

    wavenumber: float
    known: Recorded | AtRods

    def __repr__(self) -> str:
        return f"<a function, saved at k={self.wavenumber:.6g}>"

    @property
    def __signature__(self) -> inspect.Signature:
        names = sorted(values.variables_of(self.known) | {"k"})
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        return inspect.Signature([inspect.Parameter(name, kind) for name in names])

    def __call__(self, k: Array, **position: Array) -> Array:
        """The stored values (n,); any other wavenumber is refused."""
        if not np.allclose(k, self.wavenumber, rtol=_SAME, atol=0):
            raise InputError(
                f"this permittivity was saved at k = {self.wavenumber:.9g} alone; "
                "for other wavenumbers, describe the crystal with your function"
            )
        return self.known(**position)
