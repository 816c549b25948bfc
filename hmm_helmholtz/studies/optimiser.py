"""L-BFGS-B (Byrd et al. 1995) on an objective, with the best rods kept in a file.

SciPy minimises c f(x) over z = (x − low) / (high − low) in [0, 1]ⁿ. The sign of c
chooses maximum or minimum, and its size bounds the first step.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import AccuracyWarning, InputError
from hmm_helmholtz.runtime.atomic import atomic
from hmm_helmholtz.runtime.parallel import Comm, on_root, together
from hmm_helmholtz.runtime.progress import Progress
from hmm_helmholtz.studies.design_objective import DesignObjective

_MEMORY = 20  # steps that L-BFGS-B remembers; they cost far less than a solve
_FIRST_STEP = 0.05  # of a range; a long one lands among resonances, far from the start
_MOST_TRIALS = 10  # in one line search; each costs a solve, and fewer give up early
_LEAST_GAIN = 1e-3  # of the tolerance: a step that gains less has converged
_SAME_VALUE = 2  # tolerances; fewer refuse a checkpoint that other meshes gave
_REPRODUCED = 1e-6  # relative: a value of the very same problem


@dataclass
class Best:
    """The best rods `x` so far, and the value after each iteration, from the start."""

    x: Array
    history: list[float]


class Optimiser:
    """The L-BFGS-B iteration of a design, with its checkpoint. Calls are collective.

    `sign` is 1 to maximise and −1 to minimise. After each iteration, `on_step` gets the
    best x, on the first rank.

    Attributes:
        notes: warnings, if the checkpoint could not be used or written.
    """

    def __init__(
        self,
        objective: DesignObjective,
        sign: int,
        tolerance: float,
        checkpoint: Path | None,
        on_step: Callable[[Array], None],
        comm: Comm,
    ) -> None:
        self._on_step = on_step
        self._failure: Exception | None = None
        self._objective, self._sign, self._tolerance = objective, sign, tolerance
        self._checkpoint, self._comm = checkpoint, comm
        self._low, self._high = objective.bounds.T
        self.notes: list[Warning] = []
        self.best = Best(objective.start, [objective.value(objective.start)])
        if checkpoint is not None:
            self._mark = on_root(comm, lambda: objective.mark(tolerance))
            self._resume(checkpoint)

    def run(self, iterations: int) -> None:
        """Go on until the history has so many iterations, or nothing is gained."""
        with Progress("design", iterations) as progress:
            # Where rods change meshes the value has tiny steps, which can stop a line
            # search early. A fresh start gets past them.
            while len(self.best.history) <= iterations:
                before = self.best.history[-1]
                self._on_root(lambda: self._descend(iterations, progress))
                with together(self._comm):
                    if self._failure is not None:
                        raise self._failure
                self.best = self._comm.bcast(self.best)
                gain = abs(self.best.history[-1] - before)
                if gain <= self._tolerance * abs(before):
                    break

    def _on_root(self, optimise: Callable[[], None]) -> None:
        """Pick the trials on rank 0, so that rounding cannot part the ranks."""
        if self._comm.rank == 0:
            optimise()
            self._comm.bcast(None)
        else:
            while (x := self._comm.bcast(None)) is not None:
                self._objective(x)

    def _descend(self, iterations: int, progress: Progress) -> None:
        from scipy.optimize import Bounds, OptimizeResult, minimize

        best, span = self.best, self._high - self._low
        first = (best.x - self._low) / span  # from 0 to 1, so that units do not matter
        at_first = self._objective(self._comm.bcast(best.x))
        steepest = abs(span * at_first[1]).max()
        if steepest == 0:
            return
        scale = -self._sign * _FIRST_STEP / steepest

        def rods(unit: Array) -> Array:
            return (self._low + span * unit).clip(self._low, self._high)

        def cost(unit: Array) -> tuple[float, Array]:
            is_new = not np.array_equal(unit, first)
            value, gradient = (
                self._objective(self._comm.bcast(rods(unit))) if is_new else at_first
            )
            return scale * value, scale * span * gradient

        def keep(intermediate_result: OptimizeResult) -> None:
            value = float(intermediate_result.fun / scale)
            self.best = Best(rods(intermediate_result.x), [*self.best.history, value])
            try:
                self._on_step(self.best.x)
            except Exception as error:  # the other ranks must hear of it
                self._failure = error
                raise StopIteration from None
            finally:
                self._save()
            progress.show(len(self.best.history) - 1, f"objective {value:.5g}")

        options = {
            "maxiter": iterations + 1 - len(best.history),
            "maxfun": np.inf,
            "maxcor": _MEMORY,
            "maxls": _MOST_TRIALS,
            "ftol": _LEAST_GAIN * self._tolerance * min(abs(scale * at_first[0]), 1),
            "gtol": 0,
        }
        minimize(
            cost,
            first,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(0, 1),
            callback=keep,
            options=options,
        )

    def _heading(self) -> dict[str, object]:
        objective = self._objective
        return {
            "goal": objective.goal.name,
            "sign": self._sign,
            "free": objective.names,
        }

    def _save(self) -> None:
        if self._checkpoint is None:
            return
        best = self.best
        state = {"mark": self._mark, "history": best.history, "x": best.x.tolist()}
        try:
            with atomic(self._checkpoint) as scratch:
                scratch.write_text(json.dumps(self._heading() | state))
        except OSError as error:
            text = (
                f"the best rods could not be kept in {self._checkpoint} "
                f"({error.strerror}); a later run would start again"
            )
            if text not in map(str, self.notes):
                self.notes.append(AccuracyWarning(text))

    def _resume(self, path: Path) -> None:
        """Go on from the stored state, if its rods still give its value."""
        stored, is_marked = on_root(self._comm, lambda: self._read(path))
        if stored is None:
            return
        now = np.array([self.best.history[0], self._objective.value(stored.x)])
        then = np.array(stored.history)[[0, -1]]
        # A state of release 0.1.0 may have no mark, and only its values to be known by.
        allowed = _SAME_VALUE * self._tolerance if is_marked else _REPRODUCED
        if abs(now - then).max() <= allowed * abs(now).max():
            self.best = stored
            return
        text = (
            f"the rods in {path} give {now[1]:.7g}, and not the {then[1]:.7g} stored "
            "with them, so the design has started again"
        )
        self.notes.append(AccuracyWarning(text))

    def _read(self, path: Path) -> tuple[Best | None, bool]:
        """The stored state, if any, and whether it has a mark; another's is refused."""
        if not path.exists():
            return None, False
        start = self.best.history[0]
        with suppress(OSError, ValueError, TypeError, LookupError, AttributeError):
            stored = json.loads(path.read_text())
            x = np.array(stored["x"], dtype=float)
            history = [float(value) for value in stored["history"]]
            is_near = abs(history[0] - start) <= _SAME_VALUE * self._tolerance * abs(
                start
            )
            is_marked = "mark" in stored
            if (
                (stored["mark"] == self._mark if is_marked else is_near)
                and all(stored[key] == own for key, own in self._heading().items())
                and x.shape == self.best.x.shape
                and ((self._low <= x) & (x <= self._high)).all()
            ):
                return Best(x, history), is_marked
        raise InputError(
            f"{path} holds no unfinished state of this design: the problem, a file "
            "that it reads, the goal, the bounds or the tolerance differ; "
            "delete it, or choose another place"
        )
