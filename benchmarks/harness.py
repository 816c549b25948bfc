"""Running the product and its peers as whole processes, and printing what they took."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

BIN = Path(sys.executable).parent
_scratch = tempfile.TemporaryDirectory()
SCRATCH = Path(_scratch.name)
RESULT = SCRATCH / "result.json"


class Run(NamedTuple):
    seconds: float
    megabytes: float
    results: list[dict[str, Any]]

    def column(self, key: str) -> np.ndarray:
        values = np.array([entry[key] for entry in self.results])
        return values @ [1, 1j] if values.ndim > 1 else values


def process(
    command: Sequence[object], ranks: int = 1, repeats: int = 3, **environment: str
) -> Run:
    """The fastest of some runs. Memory is the largest rank's peak times the number of ranks."""
    launcher = [BIN / "mpirun", "-n", ranks] if ranks > 1 else []
    environment = {
        k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"
    } | environment
    runs = []
    for _ in range(repeats):
        RESULT.unlink(missing_ok=True)
        with tempfile.TemporaryFile("w+") as log:
            start = time.perf_counter()
            child = subprocess.Popen(
                list(map(str, [*launcher, *command])),
                stdout=log,
                stderr=log,
                env=environment,
            )
            _, child.returncode, usage = os.wait4(child.pid, 0)
            seconds = time.perf_counter() - start
            if child.returncode:
                log.seek(0)
                raise RuntimeError(f"{command} failed:\n{log.read()}")
        runs.append((seconds, ranks * usage.ru_maxrss * 1024 / 1e6))
    return Run(
        *min(runs), json.loads(RESULT.read_text())["results"] if RESULT.exists() else []
    )


def product(
    case: Mapping[str, Any],
    command: str = "solve",
    ranks: int = 1,
    repeats: int = 3,
    **environment: str,
) -> Run:
    path = SCRATCH / "case.json"
    path.write_text(json.dumps(case))
    return process(
        [BIN / "hmm-helmholtz", command, path, "-o", SCRATCH, "--json-only"],
        ranks,
        repeats,
        **environment,
    )


def script(name: str, *arguments: object, repeats: int = 3) -> Run:
    return process(
        [sys.executable, Path(__file__).parent / name, *arguments, RESULT],
        repeats=repeats,
    )


def probe_file(points: np.ndarray) -> str:
    np.savetxt(
        path := SCRATCH / f"probes-{len(points)}.csv", points, "%.9f", delimiter=","
    )
    return str(path)


def error(run: Run, reference: Run, key: str = "field") -> float:
    """The largest relative Euclidean error over the wavenumbers."""
    got, want = (r.column(key).reshape(len(r.results), -1) for r in (run, reference))
    return float(
        (np.linalg.norm(got - want, axis=1) / np.linalg.norm(want, axis=1)).max()
    )


def show(name: str, run: Run, deviation: float | None = None) -> Run:
    text = "" if deviation is None else f"error {deviation:.2e}"
    print(
        f"  {name:58} {run.seconds:7.2f} s {run.megabytes:6.0f} MB  {text}", flush=True
    )
    return run


def target(
    name: str, value: float, least: float = -np.inf, most: float = np.inf
) -> None:
    bound = f"at least {least:g}" if np.isfinite(least) else f"at most {most:g}"
    print(
        f"  {'met ' if least <= value <= most else 'MISS'} {name}: {value:.3g} ({bound})",
        flush=True,
    )
