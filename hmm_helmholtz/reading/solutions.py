"""A saved solution, read back."""

import os
from dataclasses import replace
from pathlib import Path

from hmm_helmholtz.reading.notes import note
from hmm_helmholtz.results.saved.file import Request, read_solution
from hmm_helmholtz.results.solution import Solution
from hmm_helmholtz.runtime.parallel import SELF
from hmm_helmholtz.runtime.threads import in_turn
from hmm_helmholtz.studies.solve import solve_quietly


@in_turn()
def load_solution(path: str | os.PathLike[str]) -> Solution:
    """What `Solution.save` has written; any one rank may call it alone.

    From a file of another release, the numbers are kept and the field is solved again.
    """
    solved, answer, version = read_solution(Path(path))
    request = Request(solved["solver"], solved["probes"])
    if answer is None:
        note(
            f"{path} was saved by other code (release {version}), so its field is "
            "solved again, to its tolerance; save it anew to skip that"
        )
        numbers, waves = solved["numbers"], [solved["wave"]]
        fresh, _ = solve_quietly(solved["problem"], numbers["k"], waves, *request, SELF)
        answer = replace(fresh[0].answer, **numbers)
    return Solution(answer, solved["warnings"], request)
