"""Band diagrams against MPB (Debian's `mpb`); `bands.py NAME ...` picks sections."""

import shutil
import subprocess
import time
from typing import Any

import numpy as np
from harness import SCRATCH, Run, product, run_sections, show, target

BANDS = 8
ACCURACY = 1e-4
SPEED_UP = 10
RESOLUTIONS = (16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
PEER_TOLERANCE = 1e-5  # of its eigensolver; its default of 1e-7 is slower
PATIENCE = 100  # seconds for one run of MPB
CORNERS = np.pi * np.array([[0, 0], [1, 0], [1, 1], [0, 0]])
VECTORS = np.linspace(CORNERS[:-1], CORNERS[1:], 20, False, axis=1).reshape(-1, 2)
SAMPLE = [0, 20, 40]  # Γ, X and M: a resolution that fails there fails on the path


def case(
    radius: float, permittivity: float, polarization: str, tolerance: float = ACCURACY
) -> dict[str, Any]:
    """Round rods on a square lattice in air."""
    return {
        "wave": {"polarization": polarization},
        "lattice": {"period": 1},
        "rod": {"shape": "disk", "radius": radius, "permittivity": permittivity},
        "bands": {"count": BANDS, "points": VECTORS.tolist()},
        "solver": {"tolerance": tolerance},
    }


def bands_of(run: Run) -> np.ndarray:
    """The wavenumbers (vectors, bands)."""
    return np.array([entry["wavenumbers"] for entry in run.results])


def worst(got: np.ndarray, want: np.ndarray) -> float:
    """The largest relative error, but for the zero at Γ."""
    return float(abs(got[want > 0] / want[want > 0] - 1).max())


def mpb(
    rods: tuple[float, float, str], resolution: int, vectors: np.ndarray
) -> tuple[float, np.ndarray | None]:
    """Its seconds, and its wavenumbers unless it ran out of time."""
    radius, permittivity, polarization = rods
    points = " ".join(f"(vector3 {x} {y})" for x, y in vectors / (2 * np.pi))
    control = SCRATCH / "rods.ctl"
    control.write_text(f"""
        (set! geometry-lattice (make lattice (size 1 1 no-size)))
        (set! geometry (list (make cylinder (center 0) (radius {radius})
            (height infinity) (material (make dielectric (epsilon {permittivity}))))))
        (set! k-points (list {points}))
        (set! resolution {resolution})
        (set! num-bands {BANDS})
        (set! tolerance {PEER_TOLERANCE})
        (set! output-epsilon (lambda () #f))
        ({"run-tm" if polarization == "E" else "run-te"})
    """)
    start = time.perf_counter()
    try:
        output = subprocess.check_output(
            ["mpb", control], cwd=SCRATCH, text=True, timeout=PATIENCE
        )
    except subprocess.TimeoutExpired:
        return PATIENCE, None
    rows = [line.split(",") for line in output.splitlines() if "freqs:," in line]
    frequencies = np.array([row[-BANDS:] for row in rows[1:]], dtype=float)
    return time.perf_counter() - start, 2 * np.pi * frequencies


def against_mpb(*rods: Any) -> None:
    """Both as whole processes; ours also searches the zone for the gaps."""
    reference = bands_of(product(case(*rods, 1e-8), "bands", repeats=1))
    ours = product(case(*rods), "bands")
    show("bands", ours, worst(bands_of(ours), reference))
    if shutil.which("mpb") is None:
        print("  skipped: MPB is not installed")
        return
    for resolution in RESOLUTIONS:
        for rows in (SAMPLE, slice(None)):
            seconds, found = mpb(rods, resolution, VECTORS[rows])
            error = np.nan if found is None else worst(found, reference[rows])
            name = f"MPB, resolution {resolution}, {len(VECTORS[rows])} vectors"
            outcome = "stopped" if found is None else f"error {error:.2e}"
            print(f"  {name:58} {seconds:7.2f} s  {outcome}", flush=True)
            if not error <= ACCURACY:
                break
        if not error > ACCURACY:
            bound = ", a lower bound" if found is None else ""
            target(f"speed-up{bound}", seconds / ours.seconds, least=SPEED_UP)
            return
    print("  MPB misses the accuracy at every resolution")


def silicon() -> None:
    """8 bands at 60 Bloch vectors to 1e-4: ε = 12, radius 0.2, E."""
    against_mpb(0.2, 12, "E")


def ceramic() -> None:
    """The same for ε = 200, radius 0.4, H."""
    against_mpb(0.4, 200, "H")


if __name__ == "__main__":
    run_sections([silicon, ceramic], [])
