"""Seeded crystals whose permittivity is a rough function, each with its true error.

Every function here takes a generator, a polarization and a `Solver`. It returns the
largest relative error against an independent answer, and the package's result.
"""

import numpy as np
from layered import layered_mie, stack, stack_bands
from setups import deviation

import hmm_helmholtz as hh

ANGLES = np.arange(0, 360, 15)


def between(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def radial(rng, kind):
    """ε(r), which is 1 beyond 0.24, and the radii of its jumps or peaks."""
    high = between(rng, 3, 30) * (1 + 0.02j)
    if kind == "inclusion":
        radius = between(rng, 0.015, 0.2)
        return lambda r: np.where(r < radius, high, 1), [radius]
    if kind == "film":
        radius, width = rng.uniform(0.08, 0.2), between(rng, 0.003, 0.02)
        ends = [radius - width / 2, radius + width / 2]
        return lambda r: np.where(abs(r - radius) < width / 2, high, 1), ends
    radius, width = rng.choice([0, rng.uniform(0.05, 0.12)]), between(rng, 0.008, 0.025)
    ends = [radius + width, 0.24]
    return lambda r: 1 + high * np.exp(-(((r - radius) / width) ** 2)), ends


def against_mie(solution, profile, breaks, centre):
    k = solution.wavenumber
    exact = layered_mie(k, profile, breaks, solution.polarization)
    headings = np.exp(1j * np.radians(ANGLES))[:, None].view(float)
    shift = np.exp(1j * k * ([1, 0] - headings) @ centre)
    return max(
        deviation(solution.far_field(ANGLES), shift * exact.far_field(ANGLES)),
        deviation(solution.scattering_width, exact.scattering_width),
        deviation(solution.absorption_width, exact.absorption_width),
    )


def cylinder(kind, place):
    """A layered cylinder off the centre: in a rod of vacuum, or in a host of vacuum."""

    def run(rng, polarization, solver):
        (profile, breaks), k = radial(rng, kind), rng.uniform(0.5, 2.5)
        centre, size = rng.uniform(0.04, 0.14, 2) * rng.choice([-1, 1], 2), 1

        def in_cell(xi, eta):
            return profile(np.hypot(xi - centre[0], eta - centre[1]))

        def in_space(x, y):
            return in_cell(x, y)

        if place == "rod":
            crystal = hh.Crystal(1, hh.Disk(0.45), permittivity=in_cell)
        else:
            host = in_cell
            if place == "one cell of the host":
                size, host = 7, in_space
                centre += rng.integers(-2, 3, 2)
            rod = hh.Disk(0.06, center=(0.4, 0.4))
            crystal = hh.Crystal(1, rod, permittivity=1, host_permittivity=host)
        block = hh.Rectangle((size, size))
        problem = hh.Problem(crystal, block, polarization=polarization)
        solution = hh.solve(problem, k, solver)
        return against_mie(solution, profile, breaks, centre), solution

    return run


def layers(rng, kind, loss):
    """A crystal of layers along y, and ε(ξ) with its jumps or peaks."""
    high, middle = between(rng, 3, 14) * (1 + 1j * loss), rng.uniform(-0.3, 0.3)
    width = between(rng, *((0.004, 0.3) if kind == "film" else (0.008, 0.03)))

    def profile(xi):
        if kind == "film":
            return np.where(abs(xi - middle) < width / 2, high, 1.5)
        return 1.5 + high * np.exp(-(((xi - middle) / width) ** 2))

    reach = width / 2 if kind == "film" else 6 * width
    rod = hh.Disk(rng.uniform(0.1, 0.3))
    crystal = hh.Crystal(1, rod, permittivity=profile, host_permittivity=profile)
    return crystal, profile, [-0.5, middle - reach, middle + reach, 0.5]


def slab(kind, count=1):
    """A stack, at one wavenumber or at `count` of a sweep."""

    def run(rng, polarization, solver):
        crystal, *described = layers(rng, kind, 0.02)
        periods, angle = int(rng.integers(1, 6)), rng.uniform(0, 50)
        wave = hh.PlaneWave(angle)
        problem = hh.Problem(
            crystal, hh.Slab(periods), incident=wave, polarization=polarization
        )
        ks = rng.uniform(0.6, 1.6) * np.linspace(1, 1.5, count)
        spectrum = hh.sweep(problem, ks, solver)
        r, t = np.transpose(
            [stack(k, angle, periods, *described, polarization) for k in ks]
        )
        lost = 1 - abs(r) ** 2 - abs(t) ** 2
        errors = [spectrum.r / r, spectrum.t / t, spectrum.absorptance / lost]
        return abs(np.array(errors) - 1).max(), spectrum

    return run


def bands(kind):
    def run(rng, polarization, solver):
        crystal, *described = layers(rng, kind, 0)
        vector = rng.uniform(0.5, 2.6, 2)
        found = hh.solve_bands(
            crystal, 3, solver, polarization=polarization, points=[vector]
        )
        exact = stack_bands(vector, 3, *described, polarization)
        return abs(found.wavenumbers[0] / exact - 1).max(), found

    return run


def two_materials(rng, polarization, solver):
    """Rods with a corner of another material, against `meshed` with that one named."""
    high, low = between(rng, 6, 14) + 0.1j, rng.uniform(1, 3)
    x, y = rng.uniform(-0.15, 0.15, 2)

    def permittivity(xi, eta):
        return np.where((xi > x) & (eta > y), low, high)

    def solved(solver, *interfaces):
        rods = hh.Crystal(
            1, hh.Disk(0.35), permittivity=permittivity, interfaces=interfaces
        )
        problem = hh.Problem(rods, hh.Rectangle((3, 2)), polarization=polarization)
        return hh.solve(problem, k, solver, probes=probes)

    k, probes = rng.uniform(0.4, 1.2), rng.uniform(-2, 2, (30, 2))
    corner = hh.Polygon([(x, y), (0.45, y), (0.45, 0.45), (x, 0.45)])
    exact = solved(hh.Solver(method="meshed", tolerance=solver.tolerance / 20), corner)
    solution = solved(solver)
    return max(
        deviation(solution.field(probes), exact.field(probes)),
        deviation(solution.scattering_width, exact.scattering_width),
        deviation(solution.absorption_width, exact.absorption_width),
    ), solution


KINDS = {
    "an inclusion in the rod": cylinder("inclusion", "rod"),
    "a film in the rod": cylinder("film", "rod"),
    "a narrow peak in the rod": cylinder("peak", "rod"),
    "an inclusion in the host": cylinder("inclusion", "host"),
    "a narrow peak in one cell of the host": cylinder("peak", "one cell of the host"),
    "a film in one cell of the host": cylinder("film", "one cell of the host"),
    "a rod of two materials": two_materials,
    "a slab of films": slab("film"),
    "a sweep on a slab of narrow peaks": slab("peak", 12),
    "the bands of films": bands("film"),
    "the bands of narrow peaks": bands("peak"),
}
