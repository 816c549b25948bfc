"""The error estimate beside the true error, on seeded problems with closed forms."""

import sys
import warnings
from pathlib import Path

import hmm_helmholtz as hh

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from seeded_problems import KINDS, measure


def main(count: int = 60) -> int:
    warnings.simplefilter("ignore", hh.ModelWarning)
    rows = []
    for seed in range(count):
        rows.append(row := measure(seed))
        print(
            f"{seed:3} {row.kind:17} tolerance {row.tolerance:.0e} error {row.error:.1e}",
            end=" ",
        )
        print(f"estimate {row.estimate:.1e} unknowns {row.unknowns}", flush=True)
    print(
        "\n| Kind | Problems | Largest error / tolerance | Estimate / error |\n| --- | --- | --- | --- |"
    )
    for kind in KINDS:
        own = [row for row in rows if row.kind == kind]
        ratios, worst = (
            [r.estimate / r.error for r in own],
            max(r.error / r.tolerance for r in own),
        )
        print(
            f"| {kind} | {len(own)} | {worst:.2f} | {min(ratios):.1f} to {max(ratios):.1f} |"
        )
    return int(
        not all(
            r.error <= r.tolerance and 0.1 <= r.estimate / r.error <= 10 for r in rows
        )
    )


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
