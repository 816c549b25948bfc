"""The impedance (Robin) condition ∂u/∂n − iκu = ∂u_inc/∂n − iκu_inc on ∂G.

It adds −iκ ∮ u v ds to the form, and ∮ (∂u_inc/∂n − iκu_inc) v ds to the load, as in
(Ohlberger and Verfürth 2016). It says nothing of the wave beyond G. κ is the
background's wavenumber at the vacuum wavenumber k, both in 1/length.
"""

from typing import Any, NoReturn

import numpy as np

from hmm_helmholtz.arrays import Array, scatter_add
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.exterior.protocol import ModalWave, Pairing
from hmm_helmholtz.fem.equations import macro_robin_problem
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.space import Space
from hmm_helmholtz.fem.trace import gauss
from hmm_helmholtz.fem.unassembled import Superelements
from hmm_helmholtz.formulas import wording
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.problem.medium import Background
from hmm_helmholtz.problem.waves import Wave

_ANTICLOCKWISE = np.array([[1], [-1], [1]])  # the reference edge 1 runs the other way
_NOT_OPEN = "an impedance boundary gives no wave beyond G; use an open boundary"


class BoundaryRule:
    """Gauss's rule of `count` points on some boundary edges, whole on every rank.

    Attributes:
        cells, sides: the triangle of each edge, and which of its sides it is (edges,).
        points: (edges, points, 2).
        weights: (edges, points), in the unit of length.
    """

    def __init__(self, mesh: Mesh, cells: Array, sides: Array, count: int) -> None:
        self.cells, self.sides = cells, sides
        self._tables: dict[int, Array] = {}
        fractions, weights = gauss(count)
        start, end = triangle.CORNERS[triangle.EDGES].transpose(1, 0, 2)
        self._reference = start[:, None] + fractions[:, None] * (end - start)[:, None]

        flat = self._reference.reshape(-1, 2)
        table = triangle.basis(mesh.order, flat, derivatives=True)
        table = table.reshape(3, 3, count, -1)  # jet, side, point, node
        mapped = table[:, self.sides] @ mesh.nodes[self.cells]
        self.points, by_first, by_second = mapped

        direction = ((end - start) * _ANTICLOCKWISE)[self.sides, :, None, None]
        tangent = direction[:, 0] * by_first + direction[:, 1] * by_second
        speed = np.linalg.norm(tangent, axis=2)
        self.weights = speed * weights
        self._normal = np.array([tangent[..., 1], -tangent[..., 0]]) / speed

    def table(self, degree: int) -> Array:
        """The Lagrange functions of each edge's triangle: (edges, points, nodes)."""
        if degree not in self._tables:
            table = triangle.basis(degree, self._reference.reshape(-1, 2))
            by_side = table.reshape(*self._reference.shape[:2], -1)
            self._tables[degree] = by_side[self.sides]
        return self._tables[degree]

    def trace(self, field: Field) -> Array:
        """The field's values (edges, points) at the rule's points."""
        table = self.table(field.degree)
        return np.einsum("egn,en->eg", table, field.values[self.cells])

    def test(self, degree: int, values: Array) -> Array:
        """∫ values φ ds (edges, nodes) for `values` (edges, points).

        The φ are the Lagrange functions of each edge's triangle.
        """
        return np.einsum("egn,eg->en", self.table(degree), self.weights * values)

    def robin_data(self, wave: Wave, kappa: float) -> Array:
        """∂u/∂n − iκu (edges, points) of a wave, at the wavenumber κ."""
        jet = wave.jet(self.points.reshape(-1, 2), kappa)
        jet = jet.reshape(3, *self.weights.shape)
        return (self._normal * jet[1:]).sum(axis=0) - 1j * kappa * jet[0]


class Impedance:
    """The impedance condition as a `MeshExterior`, at the points of a `rule`."""

    is_open = False

    def __init__(self, rule: BoundaryRule, background: Background) -> None:
        self.rule, self._kappa = rule, background.wavenumber

    def matrix(self, space: Space, coefficients: Array, k: float) -> Any:
        """The PETSc matrix of the form with −iκ ∮ u v ds."""
        return macro_robin_problem(space, coefficients, self._kappa(k))

    def normal_derivative(self, trace: Array, k: float) -> Array:
        """∂u/∂n = iκu (edges, points)."""
        return 1j * self._kappa(k) * trace

    def projected(self, tests: Array, trials: Array) -> Pairing:
        """iκ ∮ u v̄ ds, for traces (m, edges, points) of v and n such of u."""
        tests, trials = (each.reshape(len(each), -1) for each in (tests, trials))
        mass = (tests.conj() * self.rule.weights.ravel()) @ trials.T
        return lambda k, u: 1j * self._kappa(k) * (mass if u is None else mass @ u)

    def load(self, wave: Wave, k: float) -> Array:
        """∂u_inc/∂n − iκu_inc (edges, points)."""
        return self.rule.robin_data(wave, self._kappa(k))

    def outgoing(self, trace: Array, k: float) -> ModalWave:
        """Refuse, since the problem ends at ∂G."""
        raise InputError(_NOT_OPEN)


class TiledImpedance:
    """The impedance condition as a `TiledExterior`, and its own empty `OutputMap`.

    `rule` lies on a meshed region of that `degree`, whose triangles have the `nodes`
    (triangles, m). The SciPy matrix `nodal` takes the global unknowns to those.
    """

    is_open, radius = False, 0.0
    dofs = vertices = np.empty(0, dtype=int)
    listeners = np.empty((0, 2))

    def __init__(
        self, rule: BoundaryRule, degree: int, nodes: Array, nodal: Any, kappa: float
    ) -> None:
        self._rule, self._degree, self._kappa = rule, degree, kappa
        self._nodes, self._nodal, self.size = nodes[rule.cells], nodal, nodal.shape[1]
        self.tiles: list[Superelements] = []

    def closed(self, volume: Any) -> Any:
        """The SciPy matrix `volume` less iκ ∮ u v ds."""
        from scipy.sparse import coo_array

        table, weights = self._rule.table(self._degree), self._rule.weights
        local = -1j * self._kappa * (table.mT * weights[:, None]) @ table
        rows = np.repeat(self._nodes, table.shape[2], axis=1).ravel()
        columns = np.tile(self._nodes, table.shape[2]).ravel()
        robin = coo_array((local.ravel(), (rows, columns)), volume.shape).tocsr()
        # The functions of nodes off the boundary vanish there but for rounding.
        robin.data[abs(robin.data) < 1e-13 * abs(robin.data).max(initial=0)] = 0
        return volume + robin

    def add_load(self, wave: Wave, is_inside: bool, load: Array) -> float:
        """Add ∮ (∂u_inc/∂n − iκu_inc) v ds, wherever the wave's source stands."""
        local = self._rule.test(self._degree, self._rule.robin_data(wave, self._kappa))
        load += self._nodal.T @ scatter_add(self._nodes, local, self._nodal.shape[0])
        return 0.0

    def locate(self, points: Array, derivatives: bool) -> NoReturn:
        """Refuse the points (n, 2), which lie beyond G."""
        raise outside_domain(points)

    def all_round(self) -> Array:
        """No angles, since there is no far field."""
        return np.empty(0)

    def output_map(self, points: Array, radians: Array) -> "TiledImpedance":
        """The map to no outputs; any point or angle is refused."""
        if len(points) or len(radians):
            raise InputError(_NOT_OPEN)
        return self

    def __call__(self, outgoing: Array) -> tuple[Array, Array]:
        """No values and no far field."""
        return np.empty(0), np.empty(0)

    def transposed(self, at_points: Array, at_angles: Array) -> Array:
        """An empty vector, like `dofs`."""
        return np.empty(0)

    def outgoing(self, values: Array, accuracy: float) -> NoReturn:
        """Refuse, since the problem ends at ∂G."""
        raise InputError(_NOT_OPEN)


def outside_domain(points: Array) -> InputError:
    """The error for `points` (n, 2) that lie beyond an impedance boundary."""
    return InputError(
        f"{len(points)} point(s) lie outside the domain G, "
        f"the first at {wording.position(points[0])}; "
        "move them inside, or use an open boundary"
    )
