"""The HMM against the paper's coupled system, assembled by a P1 code of its own."""

import numpy as np
import pytest
from setups import deviation, paper, structured

import hmm_helmholtz as hh

K, MACRO, CELL = 29, 4, 8
THREE_POINTS = np.full((3, 3), 1 / 6) + np.eye(3) / 2


def p1_mesh(n, low, high):
    """Vertices, triangles, their area, and the hat functions' gradients."""
    steps = np.linspace(low, high, n + 1)
    vertices = np.array([(x, y) for y in steps for x in steps])
    corners = [i + (n + 1) * j for j in range(n) for i in range(n)]
    triangles = np.array(
        [t for c in corners for t in ((c, c + 1, c + n + 2), (c, c + n + 2, c + n + 1))]
    )
    gradients = np.zeros((len(triangles), 2, len(vertices)))
    for gradient, triangle in zip(gradients, triangles):
        gradient[:, triangle] = np.linalg.inv(np.c_[np.ones(3), vertices[triangle]])[1:]
    return vertices, triangles, ((high - low) / n) ** 2 / 2, gradients


def two_scale_terms(rod, host):
    """The form as terms (c, weight in the energy norm, B), each adding c BᵀB."""
    x, macro_triangles, macro_area, macro_gradients = p1_mesh(MACRO, 0.25, 0.75)
    y, triangles, area, gradients = p1_mesh(CELL, -0.5, 0.5)
    in_rod = abs(y[triangles].mean(axis=1)).max(axis=1) < 0.25
    wrapped = np.unique(np.round(y * CELL) % CELL, axis=0, return_inverse=True)[1]
    periodic = np.equal.outer(
        wrapped, np.unique(wrapped[triangles[~in_rod]])[1:]
    ).astype(float)
    interior = np.eye(len(y))[:, abs(y).max(axis=1) < 0.24]
    at_points = (THREE_POINTS @ np.eye(len(y))[triangles]).reshape(-1, len(y))
    inside = abs(x[macro_triangles].mean(axis=1) - 0.5).max(axis=1) < 0.125
    size = len(x) + inside.sum() * (periodic.shape[1] + 3 * interior.shape[1])
    unknowns = iter(np.eye(size))

    def take(count):
        return np.array([next(unknowns) for _ in range(count)])

    u, terms, correctors = take(len(x)), [], []
    for triangle, gradient, is_inside in zip(macro_triangles, macro_gradients, inside):
        points, values = THREE_POINTS @ x[triangle], THREE_POINTS @ u[triangle]
        if not is_inside:
            terms += [
                (macro_area, macro_area, gradient @ u),
                (-(K**2) * macro_area / 3, K**2 * macro_area / 3, values),
            ]
            continue
        u1, weight = periodic @ take(periodic.shape[1]), macro_area * area
        terms.append(
            (
                weight / host(*points.mean(axis=0)),
                weight,
                (gradient @ u + gradients[~in_rod] @ u1).reshape(-1, size),
            )
        )
        for point, value in zip(points, values):
            u2 = interior @ take(interior.shape[1])
            terms.append(
                (
                    weight / 3 / rod(*point),
                    weight / 3,
                    (gradients[in_rod] @ u2).reshape(-1, size),
                )
            )
            terms.append(
                (-(K**2) * weight / 9, K**2 * weight / 9, value + at_points @ u2)
            )
        host_vertices = triangles[~in_rod].ravel()
        correctors.append(
            (
                points.mean(axis=0),
                u1[host_vertices] - u1[host_vertices].mean(axis=0),
                point,
                u2,
            )
        )
    return x, y, y[host_vertices], terms, correctors


def coupled_solution(terms, x):
    matrix = sum(coefficient * (b.T @ b) for coefficient, _, b in terms).astype(complex)
    load, (nodes, weights) = (
        np.zeros(len(matrix), dtype=complex),
        np.polynomial.legendre.leggauss(12),
    )
    hats, weights = np.array([1 - nodes, 1 + nodes]) / 2, weights * 0.25 / MACRO
    for normal in np.array([[1, 0], [-1, 0], [0, 1], [0, -1]]):
        side = np.flatnonzero(np.isclose((x - 0.5) @ normal, 0.25))
        for edge in np.c_[side[:-1], side[1:]]:
            matrix[np.ix_(edge, edge)] -= 1j * K * (hats * weights) @ hats.T
            load[edge] += hats @ (
                weights
                * -1j
                * K
                * (normal[0] + 1)
                * np.exp(-1j * K * x[edge, 0] @ hats)
            )
    return np.linalg.solve(matrix, load)


@pytest.mark.filterwarnings("ignore::hmm_helmholtz.AccuracyWarning")
@pytest.mark.parametrize("graded", [False, True])
def test_the_coupled_system_equals_the_decoupled_hmm(graded):
    def rod(x, y):
        return 0.1 + 0.001j + graded * 0.1 * (x - y)

    def host(x, y):
        return 0.1 + graded * (x * y + 0.02j)

    x, y, in_host, terms, correctors = two_scale_terms(rod, host)
    coupled = coupled_solution(terms, x)
    problem = paper(epsilon=rod, host=host) if graded else paper(epsilon=rod(0, 0))
    solution = hh.solve(problem, K, structured(MACRO, CELL, cells="direct"))
    assert deviation(solution.macro(x), coupled[: len(x)]) < 1e-10
    for barycentre, u1, point, u2 in correctors:
        nudged = in_host + 1e-10 * np.sign(in_host) * (abs(in_host) < 0.4)
        assert (
            deviation(solution.correctors(barycentre, nudged)[0], u1 @ coupled) < 1e-7
        )
        assert deviation(solution.correctors(point, y)[1], u2 @ coupled) < 1e-9
    if not graded:
        energy = sum(
            weight * np.linalg.norm(b @ coupled) ** 2 for _, weight, b in terms
        )
        assert solution.energy_norm() == pytest.approx(np.sqrt(energy), rel=1e-9)
