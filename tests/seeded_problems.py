"""Seeded homogenized disks with closed forms, and the true error of their solutions."""

from typing import NamedTuple

import numpy as np
from closed_forms import Mie, disk_a, disk_mu, rectangle_mu

import hmm_helmholtz as hh

KINDS = (
    "near a resonance",
    "nearly touching",
    "high k",
    "square rods",
    "impedance",
    "lossy host",
)
PERIOD, RADIUS = 1e-3, 0.5


class Measured(NamedTuple):
    kind: str
    tolerance: float
    error: float
    estimate: float
    unknowns: int


def measure(seed):
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    tolerance = 10.0 ** -rng.integers(2, 7)
    k = rng.uniform(30, 60) if kind == "high k" else rng.uniform(2, 10)
    radius = (
        0.5 - 10 ** rng.uniform(-3, -1.7)
        if kind == "nearly touching"
        else rng.uniform(0.15, 0.4)
    )
    # The ratio of k to the rod's first resonance, and the loss tangent.
    ratio, loss = (
        rng.uniform(0.3, 0.8 if kind == "high k" else 1.4),
        10 ** rng.uniform(-2.5, -1),
    )
    if kind == "near a resonance":
        ratio, loss = (
            1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-2.5, -1.5),
            10 ** rng.uniform(-3, -2),
        )
    host = (
        rng.uniform(1, 4) + 1j * rng.uniform(0.05, 1) if kind == "lossy host" else 1.0
    )
    if kind == "square rods":
        epsilon = (ratio * np.sqrt(8) * np.pi / k) ** 2 * (1 + 1j * loss)
        rod, a, mu = (
            hh.Rectangle((PERIOD / 2,) * 2),
            1 / np.sqrt(3),
            rectangle_mu(0.5, 0.5, k, epsilon),
        )
    else:
        epsilon = (ratio * 2.404825557695773 / radius / k) ** 2 * (1 + 1j * loss)
        rod, a, mu = (
            hh.Disk(radius * PERIOD),
            disk_a(radius) / host,
            disk_mu(radius, k, epsilon),
        )
    wall = 0.8 if kind == "impedance" else None
    crystal = hh.Crystal(
        PERIOD, rod, scaled_permittivity=epsilon, host_permittivity=host
    )
    box = {"domain": hh.Disk(wall), "boundary": "impedance"} if wall else {}
    solution = hh.solve(
        hh.Problem(crystal, hh.Disk(RADIUS), **box), k, hh.Solver(tolerance=tolerance)
    )

    exact = Mie(k, RADIUS, a, mu, wall)
    points, weights = _polar_rule(solution.answer.layout.domain.bounds()[1, 0])
    field = exact.field(points)
    errors = [
        np.linalg.norm(solution.a_eff / a - np.eye(2), 2),
        abs(solution.mu_eff / mu - 1),
        np.sqrt(
            weights
            @ abs(solution.macro(points) - field) ** 2
            / (weights @ abs(field) ** 2)
        ),
    ]
    if wall is None:
        errors.append(abs(solution.scattering_width / exact.scattering_width - 1))
        errors.append(abs(solution.absorption_width / exact.absorption_width - 1))
    return Measured(
        kind, tolerance, max(errors), solution.error_estimate, solution.unknowns
    )


def _polar_rule(outer):
    nodes, weights = np.polynomial.legendre.leggauss(100)
    r = np.r_[RADIUS * (nodes + 1) / 2, RADIUS + (outer - RADIUS) * (nodes + 1) / 2]
    points = (
        np.outer(r, np.exp(2j * np.pi * np.arange(211) / 211))
        .reshape(-1, 1)
        .view(float)
    )
    return points, np.repeat(
        r * np.r_[RADIUS * weights, (outer - RADIUS) * weights], 211
    )
