"""Data oscillation: coefficients that vary faster than a triangle's quadrature.

The term, and its place in an estimate, are from (Morin, Nochetto and Siebert 2000).

A jump, a thin film or a narrow peak of a coefficient c can slip between the points of
a rule, and then two solutions that share those points agree on a wrong number. So c is
also sampled densely. Where no polynomial follows it, the form takes its L² projection
Πc on the elements' degree p, which has the right moments against that degree.

What Πc leaves out acts like a perturbation of the coefficients, of about this size in a
triangle h across, with ⟨·⟩ the mean over it:

    δm = (h / πp)² ⟨|m − Πm|²⟩ / |a|,     δa = |a| ⟨|a − Πa| |1/a − Π(1/a)|⟩.

The first is the oscillation in H⁻¹. The second is the gap between the arithmetic and
the harmonic mean of a, which bound what any fine structure conducts. Both also get the
part of degree p of the projection, and the error of the dense sampling.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.problem.medium import Material

type MaterialAt = Callable[[Array, Array], Material]
"""a and m (t, n), in t rows of a rule and at points (t, n, 2) of those triangles."""

# Samples in a cell's area. More would find smaller features, and slow every assembly.
_DENSITY, _LEAST_DENSITY = 250_000, 25_000
_MOST_SAMPLES = 4_000_000  # on a large mesh, the density falls to keep near this
_COUNTS = np.array([233, 610, 1597, 4181, 10946])  # Fibonacci's, for even lattices
_LINEAR = 3  # polynomials; a smooth field feels the higher ones far less
_DEVIATIONS = 2.0  # standard ones, of the sampling error, that always count
_POINTS_AT_ONCE = 100_000
_INSET = 2e-5  # keeps samples off a jump that a curved edge follows
_HIGHEST_FIT = 12  # more would need more samples than a small triangle gets
# Misfits of a polynomial, relative to the coefficient's variation in the triangle.
# Below the first the plain rule serves; above the second, far more samples are taken.
_SMOOTH, _JUMP = 1e-6, 0.03
_ROUNDING = 1e-11  # relative to the coefficient itself
_LEAST_JUMP = 1e-4  # likewise


class Sampled(NamedTuple):
    """The coefficients (t, q) at the points of a rule.

    Attributes:
        material: those for the form.
        perturbation: a change of them that has about the effect of what they miss;
            None where polynomials follow the materials everywhere.
        has_jump: whether a material jumps inside a triangle, or seems to.
        has_kink: whether it is a that does, so that the field kinks there.
    """

    material: Material
    perturbation: Material | None = None
    has_jump: bool = False
    has_kink: bool = False

    @property
    def perturbed(self) -> Material:
        """The coefficients of a coarse comparison."""
        if self.perturbation is None:
            return self.material
        return Material(*map(np.add, self.material, self.perturbation))

    def missed_energy(self, rule: Quadrature, squares: Array) -> Array:
        """The shares (t,) in |∫ δa |∇u|² + δm |u|²|, given |jet|² (3, t, q) of u."""
        if self.perturbation is None:
            return np.zeros(len(rule.cells))
        a, m = self.perturbation
        density = m * squares[0] + a * (squares[1] + squares[2])
        parts = (rule.weights * density).sum(axis=1)
        return abs(parts) * abs(parts.sum()) / (abs(parts).sum() + np.finfo(float).tiny)


def sample_material(
    rule: Quadrature, material_at: MaterialAt, varies: Array, cell_area: float
) -> Sampled:
    """The coefficients for a `rule` of degree 2p, projected where they are rough.

    Args:
        rule: the form's quadrature on t triangles.
        material_at: gives the true coefficients.
        varies: marks the triangles (t,) in which they need not be constant.
        cell_area: that of the crystal's cell, in the mesh's unit.
    """
    plain = material_at(np.arange(len(rule.cells)), rule.points)
    if not varies.any():
        return Sampled(plain)
    counts = _survey_counts(rule.weights.sum(axis=1) / cell_area, varies)
    misfits = np.zeros(len(varies))
    for rows, count in _batches(varies, counts):
        points = _table(rule.mesh.order, count)[0] @ rule.mesh.nodes[rule.cells[rows]]
        fit = _fit(min(rule.degree, _HIGHEST_FIT), count)
        both = [_misfit(values, fit) for values in material_at(rows, points)]
        misfits[rows] = np.max(both, axis=0)
    waiting = misfits > _SMOOTH
    if not waiting.any():
        return Sampled(plain)

    most = _COUNTS[2 * varies.sum() * _COUNTS <= _MOST_SAMPLES].max(initial=0)
    counts = np.where(waiting & (misfits < _JUMP), counts, np.maximum(counts, most))
    material, perturbation = np.array(plain), np.zeros((2, *plain.a.shape), complex)
    steps = np.zeros((2, len(varies), _LINEAR), dtype=complex)
    is_done, jumps = ~varies, np.zeros((2, len(varies)), dtype=bool)
    vertices = rule.mesh.triangles[rule.cells]
    while waiting.any():
        for rows, count in _batches(waiting, counts):
            dense = _DenseSamples(rule, rows, count, material_at)
            found = dense.diffusion(plain.a[rows]), dense.reaction(plain.m[rows])
            material[:, rows], perturbation[:, rows], steps[:, rows] = zip(*found)
            jumps[:, rows] = dense.jumps
        is_done |= waiting
        # A film may go on through a neighbour's corner, between the survey's points.
        waiting = np.isin(vertices, vertices[jumps.any(axis=0)]).any(axis=1) & ~is_done
    areas = rule.weights.sum(axis=1)
    for change, step in zip(perturbation, steps):
        change += _noise(step.real, areas) + 1j * _noise(step.imag, areas)
    flags = bool(jumps.any()), bool(jumps[0].any())
    return Sampled(Material(*material), Material(*perturbation), *flags)


def _noise(steps: Array, areas: Array) -> Array:
    """The sampling's error (t, 1), from half the two lattices' difference (t, 3).

    It is all of one sign, and sums to what random errors would, beyond their bias.
    """
    sizes = np.linalg.norm(steps, axis=1)
    random, bias = np.linalg.norm(areas * sizes), abs(areas @ steps[:, 0])
    share = (_DEVIATIONS * random + bias) / (areas @ sizes + np.finfo(float).tiny)
    return share * sizes[:, None]


class _Projection(NamedTuple):
    """A coefficient c on t triangles.

    Attributes:
        values: Πc at the rule's points (t, q).
        highest: its part of degree p there (t, q).
        steps: half the difference of the two lattices' linear parts (t, 3).
        residual: c − Πc at the n dense samples (t, n).
    """

    values: Array
    highest: Array
    steps: Array
    residual: Array


class _DenseSamples:
    """The materials on two lattices of `count` points, in some `rows` of a rule."""

    def __init__(
        self, rule: Quadrature, rows: Array, count: int, material_at: MaterialAt
    ) -> None:
        self._degree, self._count = rule.degree // 2, count
        self._fit_degree = min(rule.degree, _HIGHEST_FIT)
        self._sizes = rule.mesh.sizes[rule.cells[rows], None]
        self._basis = triangle.orthonormal(self._degree, rule.reference)
        self._rule_weights = 2 * triangle.quadrature(rule.degree)[1]
        self._rule_jacobian = 2 * rule.weights[rows] / self._rule_weights
        tables = [_table(rule.mesh.order, count, second) for second in (False, True)]
        nodes = rule.mesh.nodes[rule.cells[rows]]
        points, first, second = np.hstack(tables)[:, None] @ (nodes - nodes[:, :1])
        self._jacobian = first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
        self._a, self._m = material_at(rows, points + nodes[:, :1])

    @property
    def jumps(self) -> Array:
        """Whether a and m (2, t) are far from any polynomial."""
        fit, first = _fit(self._fit_degree, self._count), np.s_[:, : self._count]
        misfits = [_misfit(c[first], fit, _LEAST_JUMP) for c in (self._a, self._m)]
        return np.array(misfits) > _JUMP

    def reaction(self, plain: Array) -> tuple[Array, Array, Array]:
        """Πm and δm (t, q) and the lattices' steps, given the `plain` values of m."""
        if (self._m == plain[:, :1]).all():
            return plain, np.zeros_like(plain), np.zeros((len(plain), _LINEAR))
        m = self._projected(self._m)
        real, imaginary = _rms(m.residual.real), _rms(m.residual.imag)
        squared = real**2 + imaginary**2 + 2j * real * imaginary
        length = self._sizes / (np.pi * self._degree)
        # A strong scatterer saturates: it does no more than its own size.
        weight = 1 / (_rms(self._a) / length**2 + abs(squared) ** 0.5)
        return m.values, weight * squared - m.highest, m.steps

    def diffusion(self, plain: Array) -> tuple[Array, Array, Array]:
        """Πa and δa (t, q) and the lattices' steps, given the `plain` values of a."""
        if (self._a == plain[:, :1]).all():
            return plain, np.zeros_like(plain), np.zeros((len(plain), _LINEAR))
        a, inverse = self._projected(self._a), self._projected(1 / self._a)
        gap = abs(a.residual * inverse.residual).mean(axis=1, keepdims=True).clip(max=1)
        # Beside a high jump Πa overshoots, and could make the form indefinite.
        is_safe = (abs(a.values - plain) < abs(plain) / 2).all(axis=1, keepdims=True)
        moments = ((a.values - plain) * self._rule_weights) @ self._basis
        values = np.where(is_safe, a.values, plain)
        missed = np.where(is_safe, -a.highest, _size(moments[:, :_LINEAR]))
        return values, gap * (abs(plain.real) + 1j * abs(plain.imag)) + missed, a.steps

    def _projected(self, samples: Array) -> _Projection:
        """Project through a fit of higher degree, which is exact for smooth parts."""
        mean, count = samples.mean(axis=1, keepdims=True), self._count
        halves = np.split((samples - mean) * self._jacobian, 2, axis=1)
        fits = [_fit(self._fit_degree, count, second) for second in (False, True)]
        size = self._basis.shape[1]
        first, second = (
            _times(half, fit.inverse[:size].T) for half, fit in zip(halves, fits)
        )
        moments = (first + second) / 2
        top = np.s_[:, size - self._degree - 1 :]
        at_samples = np.vstack([fit.basis[:, :size] for fit in fits])
        return _Projection(
            mean + moments @ self._basis.T / self._rule_jacobian,
            moments[top] @ self._basis[top].T / self._rule_jacobian,
            (first - second)[:, :_LINEAR] / (2 * _rms(self._jacobian)),
            samples - mean - _times(moments, at_samples.T) / self._jacobian,
        )


class _Fit(NamedTuple):
    """Least squares on n points: the orthonormal `basis` (n, b) and its `inverse`."""

    basis: Array
    inverse: Array


@cache
def _lattice(count: int, second: bool) -> Array:
    """A Fibonacci lattice (count, 2), or a `second`, in the reference triangle."""
    step = round(count * (5**0.5 - 1) / 2)
    shift = (0.25, 0.3137) if second else (0.75, 0.7071)
    numbers = np.arange(count)[:, None] * [1, step] + shift * np.array([1, count])
    points = numbers % count / count
    points = np.where(points.sum(axis=1, keepdims=True) > 1, 1 - points, points)
    return _INSET + (1 - 3 * _INSET) * points


@cache
def _table(order: int, count: int, second: bool = False) -> Array:
    """The geometry's basis and its derivatives (3, count, nodes) on a lattice."""
    return triangle.basis(order, _lattice(count, second), derivatives=True)


@cache
def _fit(degree: int, count: int, second: bool = False) -> _Fit:
    basis = triangle.orthonormal(degree, _lattice(count, second))
    return _Fit(basis, np.linalg.solve(basis.T @ basis, basis.T))


def _survey_counts(areas: Array, varies: Array) -> Array:
    """The lattice (t,) for each triangle, given its area in cells."""
    density = np.clip(_MOST_SAMPLES / areas[varies].sum(), _LEAST_DENSITY, _DENSITY)
    return _COUNTS[np.searchsorted(_COUNTS[:-1], 0.6 * density * areas)]


def _batches(chosen: Array, counts: Array) -> Iterator[tuple[Array, int]]:
    """The `chosen` rows in groups of one count, small enough for the cache."""
    for count in np.unique(counts[chosen]).tolist():
        rows = np.flatnonzero(chosen & (counts == count))
        for part in chunks(len(rows), 1 + _POINTS_AT_ONCE // count):
            yield rows[part], count


def _misfit(values: Array, fit: _Fit, least: float = _ROUNDING) -> Array:
    """What the fit leaves of each row (t,), over its variation.

    It is 0 where the fit leaves less than the share `least` of the values.
    """
    result = np.zeros(len(values))
    rows = np.flatnonzero((values != values[:, :1]).any(axis=1))
    varying = values[rows] - values[rows].mean(axis=1, keepdims=True)
    left = _rms(varying - _times(_times(varying, fit.inverse.T), fit.basis.T))
    left[left < least * _rms(values[rows])] = 0
    result[rows] = (left / (_rms(varying) + np.finfo(float).tiny))[:, 0]
    return result


def _times(rows: Array, matrix: Array) -> Array:
    """Complex rows times a real matrix, without a complex copy of it."""
    product = np.ascontiguousarray(rows.real) @ matrix + 0j
    if rows.imag.any():
        product.imag = np.ascontiguousarray(rows.imag) @ matrix
    return product


def _rms(values: Array) -> Array:
    return np.sqrt((abs(values) ** 2).mean(axis=-1, keepdims=True))


def _size(moments: Array) -> Array:
    """The norms along the last axis, of the real and of the imaginary part."""
    real, imaginary = (
        np.linalg.norm(part, axis=-1, keepdims=True)
        for part in (moments.real, moments.imag)
    )
    return real + 1j * imaginary
