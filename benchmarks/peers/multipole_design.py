"""A lens by dense multiple scattering, an adjoint, and the product's optimiser.

`multipole_design.py CASE.json ORDER RESULT.json`, for round rods with E along them, in
a disk, lit along x. It maximises the intensity at one point by the radii.
"""

import json
import sys

import numpy as np
from scipy import linalg, optimize, special


class Lens:
    """The exciting waves e solve (1 − T R) e = incident; R is the rods' response."""

    def __init__(self, k, centres, permittivity, focus, order):
        self.k, self.index, self.orders = (
            k,
            np.sqrt(permittivity),
            np.arange(-order, order + 1),
        )
        n = self.orders
        apart = centres[:, None] - centres
        np.fill_diagonal(apart, 1)
        distances, inverse = np.unique(abs(apart).round(12), return_inverse=True)
        steps = np.arange(-2 * order, 2 * order + 1)
        waves = special.hankel1(steps, k * distances[:, None])[inverse]
        waves *= (apart / abs(apart))[..., None] ** steps
        waves[np.diag_indices(len(centres))] = 0
        blocks = waves[:, :, n - n[:, None] + 2 * order].transpose(0, 2, 1, 3)
        self.translation = np.asfortranarray(blocks.reshape(len(centres) * len(n), -1))
        self.incident = (np.exp(1j * k * centres.real)[:, None] * 1j**n).ravel()
        away = (focus - centres)[:, None]
        self.reading = (
            special.hankel1(n, k * abs(away)) * (away / abs(away)) ** n
        ).ravel()
        self.direct = np.exp(1j * k * focus.real)

    def response(self, radii):
        n, outer = self.orders, self.k * radii[:, None]
        inner = self.index * outer
        ratio = self.index * special.jvp(n, inner) / special.jv(n, inner)
        regular = special.jvp(n, outer) - ratio * special.jv(n, outer)
        return -regular / (special.h1vp(n, outer) - ratio * special.hankel1(n, outer))

    def __call__(self, radii):
        """The intensity, and its gradient."""
        response, step = self.response(radii).ravel(), 1e-6
        slope = (self.response(radii + step) - self.response(radii - step)) / (2 * step)
        matrix = self.translation * -response
        matrix[np.diag_indices(len(matrix))] += 1
        factors = linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)
        exciting = linalg.lu_solve(factors, self.incident, check_finite=False)
        field = self.direct + self.reading @ (response * exciting)
        adjoint = linalg.lu_solve(
            factors, self.reading * response, 1, check_finite=False
        )
        felt = (self.reading + adjoint @ self.translation) * exciting
        change = (felt.reshape(slope.shape) * slope).sum(axis=1)
        return abs(field) ** 2, 2 * (field.conjugate() * change).real


def lens_of(case, order):
    """The rods whose centres lie in the scatterer, for cells with a corner at 0."""
    radius, period = case["scatterer"]["radius"], case["lattice"]["period"]
    count = int(radius / period) + 1
    steps = period * (np.arange(-count, count) + 0.5)
    centres = (steps[:, None] + 1j * steps).ravel()
    centres = centres[abs(centres) <= radius]
    k = 2 * np.pi / case["wave"]["wavelength"]
    focus = complex(*case["design"]["points"][0])
    return Lens(k, centres, case["rod"]["permittivity"], focus, order), len(centres)


def optimise(case, order):
    """With the product's scaling and settings; the intensity and the radii."""
    lens, count = lens_of(case, order)
    low, high = case["design"]["vary"]["radius"]
    first = np.full(count, (case["rod"]["radius"] - low) / (high - low))
    scale = -0.05 / abs((high - low) * lens(low + (high - low) * first)[1]).max()

    def cost(unit):
        value, gradient = lens(low + (high - low) * unit)
        return scale * value, scale * (high - low) * gradient

    steps = case["design"]["iterations"]
    found = optimize.minimize(
        cost,
        first,
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(0, 1),
        options={"maxiter": steps, "maxcor": 20, "maxls": 10, "ftol": 1e-8, "gtol": 0},
    )
    return found.fun / scale, low + (high - low) * found.x


if __name__ == "__main__":
    case_file, order, result_file = sys.argv[1:]
    with open(case_file) as stream:
        value, radii = optimise(json.load(stream), int(order))
    with open(result_file, "w") as stream:
        json.dump({"results": [{"objective": value, "radii": radii.tolist()}]}, stream)
