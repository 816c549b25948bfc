"""The error estimate beside the true error, on seeded problems with closed forms."""

import sys
import warnings
from pathlib import Path

import hmm_helmholtz as hh

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from seeded_problems import KINDS, measure

ESTIMATE_FACTOR = 10  # a useful estimate has the error's order of magnitude


def main(count: int = 60) -> int:
    """Print `count` problems and a summary; return 1 if any misses, else 0."""
    warnings.simplefilter("ignore", hh.ModelWarning)
    rows = []
    for seed in range(count):
        row = measure(seed)
        rows.append(row)
        print(
            f"{seed:3} {row.kind:17} tolerance {row.tolerance:.0e} "
            f"error {row.error:.1e} estimate {row.estimate:.1e} "
            f"unknowns {row.unknowns}",
            flush=True,
        )

    print("\n| Kind | Problems | Largest error / tolerance | Estimate / error |")
    print("| --- | --- | --- | --- |")
    for kind in KINDS:
        own = [row for row in rows if row.kind == kind]
        worst = max(row.error / row.tolerance for row in own)
        ratios = [row.estimate / row.error for row in own]
        spread = f"{min(ratios):.1f} to {max(ratios):.1f}"
        print(f"| {kind} | {len(own)} | {worst:.2f} | {spread} |")

    accurate = all(row.error <= row.tolerance for row in rows)
    well_estimated = all(
        1 / ESTIMATE_FACTOR <= row.estimate / row.error <= ESTIMATE_FACTOR
        for row in rows
    )
    return 0 if accurate and well_estimated else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
