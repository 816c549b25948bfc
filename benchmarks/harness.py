"""Running the product and its peers as whole processes, and printing their cost."""

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

BIN = Path(sys.executable).parent
_scratch = tempfile.TemporaryDirectory()
SCRATCH = Path(_scratch.name)
RESULT = SCRATCH / "result.json"
MEGABYTES_PER_KIB = 1024 / 1e6  # Linux counts peak memory in KiB


class Run(NamedTuple):
    """A process's wall time, its peak memory, and its result for each wavenumber."""

    seconds: float
    megabytes: float
    results: list[dict[str, Any]]

    def column(self, key: str) -> np.ndarray:
        """One row for each wavenumber; pairs (real, imaginary) become complex."""
        values = np.array([entry[key] for entry in self.results])
        return values @ [1, 1j] if values.ndim > 1 else values


def process(
    command: Sequence[object], ranks: int = 1, repeats: int = 3, **environment: str
) -> Run:
    """The fastest of some runs, with the largest rank's peak memory times `ranks`."""
    launcher = [BIN / "mpirun", "-n", ranks] if ranks > 1 else []
    words = [str(word) for word in (*launcher, *command)]
    inherited = dict(os.environ)
    inherited.pop("PYTHONDONTWRITEBYTECODE", None)  # users run with cached bytecode
    runs = [_measure(words, inherited | environment) for _ in range(repeats)]
    seconds, megabytes = min(runs)
    results = json.loads(RESULT.read_text())["results"] if RESULT.exists() else []
    return Run(seconds, ranks * megabytes, results)


def _measure(words: list[str], environment: dict[str, str]) -> tuple[float, float]:
    """The seconds of one run, and the peak megabytes of its largest process."""
    RESULT.unlink(missing_ok=True)
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        child = subprocess.Popen(words, stdout=log, stderr=log, env=environment)
        _, child.returncode, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        if child.returncode:
            log.seek(0)
            raise RuntimeError(f"{words} failed:\n{log.read()}")
    return seconds, usage.ru_maxrss * MEGABYTES_PER_KIB


def product(
    case: Mapping[str, Any],
    command: str = "solve",
    ranks: int = 1,
    repeats: int = 3,
    **environment: str,
) -> Run:
    """Run a command of `hmm-helmholtz` on a case, which stays in SCRATCH/case.json."""
    path = SCRATCH / "case.json"
    path.write_text(json.dumps(case))
    words = [BIN / "hmm-helmholtz", command, path, "-o", SCRATCH, "--json-only"]
    return process(words, ranks, repeats, **environment)


def script(name: str, *arguments: object, repeats: int = 3) -> Run:
    """Run a script of this folder; its last argument is the result file to write."""
    path = Path(__file__).parent / name
    return process([sys.executable, path, *arguments, RESULT], repeats=repeats)


def installed(peer: str) -> bool:
    """Whether the peer can be imported; says so if it cannot."""
    found = importlib.util.find_spec(peer) is not None
    if not found:
        print(f"  skipped: {peer} is not installed")
    return found


def cheapest(
    run: Callable[[int], Run], settings: Iterable[int], reference: Run, most: float
) -> tuple[int, Run]:
    """The first of a peer's settings whose error is at `most` that, or the last."""
    for setting in settings:
        if error(done := run(setting), reference) <= most:
            break
    return setting, done


def probe_file(points: np.ndarray) -> str:
    """Write points (n, 2) to a scratch file, and return its path."""
    path = SCRATCH / f"probes-{len(points)}.csv"
    np.savetxt(path, points, fmt="%.9f", delimiter=",")
    return str(path)


def error(run: Run, reference: Run, key: str = "field") -> float:
    """The largest relative Euclidean error over the wavenumbers."""
    got = run.column(key).reshape(len(run.results), -1)
    want = reference.column(key).reshape(len(reference.results), -1)
    errors = np.linalg.norm(got - want, axis=1) / np.linalg.norm(want, axis=1)
    return float(errors.max())


def show(name: str, run: Run, deviation: float | None = None) -> Run:
    """Print a run's time, memory and relative error, and hand the run back."""
    text = "" if deviation is None else f"error {deviation:.2e}"
    cost = f"{run.seconds:7.2f} s {run.megabytes:6.0f} MB"
    print(f"  {name:58} {cost}  {text}", flush=True)
    return run


def target(
    name: str, value: float, least: float = -np.inf, most: float = np.inf
) -> None:
    """Print whether a value meets its bound."""
    bound = f"at least {least:g}" if np.isfinite(least) else f"at most {most:g}"
    verdict = "met " if least <= value <= most else "MISS"
    print(f"  {verdict} {name}: {value:.3g} ({bound})", flush=True)


def run_sections(
    sections: Sequence[Callable[[], None]], warm_ups: Sequence[Mapping[str, Any]]
) -> None:
    """Run the sections named on the command line, or all, after some untimed cases."""
    by_name = {section.__name__: section for section in sections}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(
            f"unknown section {', '.join(unknown)}; choose from {', '.join(by_name)}"
        )
    for case in warm_ups:
        product(case, repeats=1)
    for name in sys.argv[1:] or by_name:
        print(f"{name}: {by_name[name].__doc__}", flush=True)
        by_name[name]()
