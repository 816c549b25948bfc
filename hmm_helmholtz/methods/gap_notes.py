"""The warning on a gap of μ_eff that the real crystal does not have."""

from collections.abc import Sequence

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.bands.true_gaps import true_gaps
from hmm_helmholtz.errors import InputError, ModelWarning, SolveError
from hmm_helmholtz.formulas.wording import interval
from hmm_helmholtz.problem.crystal import Crystal

_LEAST_SHARE = 0.5  # of a gap, which a true one must cover
_MOST_CHECKED = 3  # each takes a solve, and the model is far off at higher gaps anyway


def false_gap_notes(
    crystal: Crystal, position: Array, gaps: Sequence[tuple[float, float]]
) -> list[Warning]:
    """Warnings on the `gaps` of μ_eff, in 1/length, of a cell at `position` (1, 2)."""
    notes: list[Warning] = []
    unchecked = dict.fromkeys(gaps[_MOST_CHECKED:], "only the lowest are")
    for low, high in gaps[:_MOST_CHECKED]:
        try:
            found = true_gaps(crystal, position, low, high)
        except (InputError, SolveError) as error:  # the model's own numbers stand
            unchecked[low, high] = str(error)
            continue
        if found is None:
            unchecked[low, high] = "a material is a metal there, or it would take long"
            continue
        covered = sum(min(end, high) - max(start, low) for start, end in found)
        if covered >= _LEAST_SHARE * (high - low):
            continue
        truth = "no complete gap there"
        if found:
            truth = f"one only at {' and '.join(interval(*gap) for gap in found)}"
        text = (
            f"the band gap of μ_eff at {interval(low, high)} is the model's: the real "
            f"crystal has {truth}; `hmm-helmholtz bands` or solve_bands gives the true "
            "gaps, for the real part of the permittivity"
        )
        notes.append(ModelWarning(text))
    for reason in dict.fromkeys(unchecked.values()):
        own = sorted(gap for gap in unchecked if unchecked[gap] == reason)
        text = (
            f"the band gap of μ_eff at {' and '.join(interval(*gap) for gap in own)} "
            f"was not checked against the real crystal ({reason}); `cell` or "
            'solve_cell with method = "resolved" gives its true complex bands'
        )
        notes.append(ModelWarning(text))
    return notes
