"""Multiple scattering between equal round rods on a square lattice, H along the rods.

Usage: `fft_multipoles.py CASE ORDER [RESIDUAL] OUT.json`. The case, in TOML or JSON,
is a rectangle of whole cells in vacuum, lit by one plane wave; its values are numbers.

Rod j sends out Σₙ bⱼₙ Hₙ(kr) exp(inθ), and b = t (incident + G b), where t is a rod's
response. The translation G is a convolution over the lattice, done by FFT. The unknowns
are b/√t, which scales all orders alike. GMRES solves for them, preconditioned by the
inverse of a circulant of twice the crystal's size, whose kernel is G under a triangular
window. That takes half the iterations of T. Chan's circulant of the crystal's size.
"""

import json
import sys
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special
from scipy.sparse.linalg import LinearOperator, gmres

RESIDUAL = 1e-4  # the field's error is some five times the residual
RESTART, MOST_RESTARTS = 100, 20
PRECONDITIONED_ORDER = 1  # higher orders scatter too weakly to repay the work
PRECISION = np.complex64  # ample for fields of 0.1%, in half the memory
KEYS = {
    "wave": {"wavenumber", "angle"},
    "scatterer": {"shape", "size"},
    "lattice": {"period"},
    "rod": {"shape", "radius", "permittivity"},
}


class Crystal(NamedTuple):
    """A block of rods around the origin, and its wave; the angle is in radians."""

    k: float
    angle: float
    counts: tuple[int, int]
    period: float
    radius: float
    index: complex

    def centres(self) -> np.ndarray:
        """The rods' centres as x + iy, shape `counts`."""
        x, y = (np.arange(count) - (count - 1) / 2 for count in self.counts)
        return self.period * (x[:, None] + 1j * y)

    def incident(self, points: np.ndarray) -> np.ndarray:
        """The plane wave at points x + iy."""
        return np.exp(1j * self.k * (points * np.exp(-1j * self.angle)).real)

    def response(self, orders: np.ndarray) -> np.ndarray:
        """A rod's outgoing wave for a unit regular wave of each order."""
        outer = self.k * self.radius
        inner = self.index * outer
        slope = special.jvp(orders, inner) / special.jv(orders, inner) / self.index
        regular = special.jvp(orders, outer) - slope * special.jv(orders, outer)
        outgoing = special.h1vp(orders, outer) - slope * special.hankel1(orders, outer)
        return -regular / outgoing


def read(path: Path) -> tuple[Crystal, np.ndarray]:
    """The crystal of a case file, and its probes as x + iy."""
    parse = json.loads if path.suffix == ".json" else tomllib.loads
    case: dict[str, Any] = parse(path.read_text())
    for table in case.keys() - {"solver", "output", "title"}:
        if unknown := case[table].keys() - KEYS.get(table, set()):
            sys.exit(f"this peer cannot do [{table}] {', '.join(sorted(unknown))}")
    wave, block, rod = case["wave"], case["scatterer"], case["rod"]
    if (block["shape"], rod["shape"]) != ("rectangle", "disk"):
        sys.exit("this peer needs a rectangle of round rods")
    period = float(case["lattice"]["period"])
    cells = np.array(block["size"]) / period
    if not np.allclose(cells, cells.round()):
        sys.exit("this peer needs a whole number of cells each way")
    crystal = Crystal(
        k=float(wave["wavenumber"]),
        angle=np.radians(wave.get("angle", 0)),
        counts=(round(cells[0]), round(cells[1])),
        period=period,
        radius=float(rod["radius"]),
        index=np.sqrt(complex(rod["permittivity"])),
    )
    probes = case["output"]["probes"]
    if isinstance(probes, str):
        probes = np.loadtxt(path.parent / probes, delimiter=",", ndmin=2)
    return crystal, np.array(probes) @ [1, 1j]


def outgoing_waves(points: np.ndarray, order: int) -> np.ndarray:
    """Hₙ(r) exp(inθ) for n = −order … order on a new first axis; 0 at r = 0."""
    is_centre = points == 0
    points = np.where(is_centre, 1, points)
    r = abs(points)
    radial = [special.j0(r) + 1j * special.y0(r), special.j1(r) + 1j * special.y1(r)]
    for n in range(1, order):
        radial.append(2 * n / r * radial[n] - radial[n - 1])
    waves = np.empty((2 * order + 1, *r.shape), dtype=complex)
    turn, phase = points / r, np.ones_like(points)
    for n in range(order + 1):
        waves[order + n] = radial[n] * phase
        waves[order - n] = (-1) ** n * radial[n] * phase.conj()
        phase *= turn
    waves[:, is_centre] = 0
    return waves


def symbol(spectra: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """1 − √t G √t at each spatial frequency, shape (orders, orders, x, y).

    `spectra` are the transforms of `outgoing_waves`; `scale` is √t for each order.
    """
    rows = np.arange(len(scale))
    matrices = spectra[len(spectra) // 2 + rows - rows[:, None]]
    matrices *= -np.outer(scale, scale).astype(PRECISION)[..., None, None]
    matrices[rows, rows] += 1
    return matrices


def convolve(matrices: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Apply a symbol to values (orders, x, y); rows of mere padding are skipped."""
    _, columns, rows = values.shape
    spectra = fft.fft(values, matrices.shape[2], axis=1)
    spectra = fft.fft(spectra, matrices.shape[3], axis=2)
    mixed = np.zeros_like(spectra)
    for total, row in zip(mixed, matrices):
        for entry, spectrum in zip(row, spectra):
            total += entry * spectrum
    mixed = fft.ifft(mixed, axis=2, overwrite_x=True)[:, :, :rows]
    return fft.ifft(mixed, axis=1, overwrite_x=True)[:, :columns]


def solve(crystal: Crystal, order: int, residual: float = RESIDUAL) -> np.ndarray:
    """The coefficients b, shape (orders, x, y), to a relative residual."""
    n = np.arange(-order, order + 1)
    scale = np.sqrt(crystal.response(n))
    sizes = [fft.next_fast_len(2 * count - 1) for count in crystal.counts]
    x, y = (fft.fftfreq(size, 1 / size) for size in sizes)
    offsets = crystal.period * (x[:, None] + 1j * y)
    kernel = outgoing_waves(crystal.k * offsets, 2 * order).astype(PRECISION)
    system = symbol(fft.fft2(kernel), scale)

    low = min(order, PRECONDITIONED_ORDER)
    strong = abs(n) <= low
    tapers = [
        np.maximum(1 - abs(steps) / count, 0)
        for steps, count in zip((x, y), crystal.counts)
    ]
    window = np.outer(*tapers).astype(PRECISION)
    windowed = window * kernel[2 * (order - low) : 2 * (order + low) + 1]
    circulant = symbol(fft.fft2(windowed), scale[strong])
    inverse = np.linalg.inv(circulant.transpose(2, 3, 0, 1))
    inverse = np.ascontiguousarray(inverse.transpose(2, 3, 0, 1))

    def precondition(vector: np.ndarray) -> np.ndarray:
        values = vector.reshape(len(n), *crystal.counts).astype(PRECISION)
        values[strong] = convolve(inverse, values[strong])
        return values

    def apply(vector: np.ndarray) -> np.ndarray:
        return convolve(system, precondition(vector)).ravel()

    modes = scale * (1j * np.exp(-1j * crystal.angle)) ** n
    load = np.outer(modes, crystal.incident(crystal.centres())).ravel()
    # Preconditioned from the right, so that GMRES minimises the true residual.
    operator = LinearOperator((load.size, load.size), apply, dtype=PRECISION)
    vector, failed = gmres(
        operator,
        load.astype(PRECISION),
        rtol=residual,
        restart=RESTART,
        maxiter=MOST_RESTARTS,
    )
    if failed:
        sys.exit(f"GMRES did not reach a residual of {residual:g}")
    return scale[:, None, None] * precondition(vector)


def field(crystal: Crystal, outgoing: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The total field at points x + iy, from the coefficients b (orders, x, y)."""
    order = len(outgoing) // 2
    n = np.arange(-order, order + 1)
    k, centres = crystal.k, crystal.centres().ravel()
    outgoing = outgoing.reshape(len(n), -1)
    outer = k * crystal.radius
    on_surface = special.hankel1(n, outer) + special.jv(n, outer) / crystal.response(n)
    inward = on_surface / special.jv(n, crystal.index * outer)
    values = crystal.incident(points)
    for number, point in enumerate(points):
        apart = k * (point - centres)
        rod = abs(apart).argmin()
        if abs(apart[rod]) < outer:
            waves = special.jv(n, crystal.index * abs(apart[rod]))
            waves *= np.exp(1j * n * np.angle(apart[rod]))
            values[number] = np.sum(inward * outgoing[:, rod] * waves)
        else:
            values[number] += np.sum(outgoing * outgoing_waves(apart, order))
    return values


def main(case: str, order: str, *rest: str) -> None:
    """Write the field at the case's probes; the arguments are the command line's."""
    *residual, result = rest
    crystal, probes = read(Path(case))
    outgoing = solve(crystal, int(order), *map(float, residual))
    values = field(crystal, outgoing, probes)
    record = {"field": np.c_[values.real, values.imag].tolist()}
    Path(result).write_text(json.dumps({"results": [record]}))


if __name__ == "__main__":
    main(*sys.argv[1:])
