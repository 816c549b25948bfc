"""What each method says of a task before it is set up."""

import numpy as np
import pytest

import hmm_helmholtz as hh
from hmm_helmholtz.methods.candidates import HMM, CondensedCandidate, MeshedCandidate
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.runtime.parallel import SELF

CANDIDATES = HMM, CondensedCandidate(), MeshedCandidate("meshed")


def task(across=4, solver=None, **more):
    crystal = hh.Crystal(1, hh.Disk(0.3), permittivity=200)
    problem = hh.Problem(crystal, hh.Rectangle((across, across)), **more)
    waves = [problem.incident]
    return Task.checked(
        problem, np.array([0.4]), waves, solver or hh.Solver(), (), SELF
    )


@pytest.mark.parametrize(
    ("given", "applies"),
    [
        ({}, [True, True, True]),
        ({"polarization": "E"}, [False, True, True]),
        ({"incident": hh.LineSource((0, 0))}, [False, True, True]),
        ({"incident": hh.LineSource((9, 0))}, [True, True, True]),
        ({"solver": hh.Solver(macro_size=0.5)}, [True, False, True]),
    ],
)
def test_each_says_whether_it_applies(given, applies):
    assert [not each.objection(task(**given)) for each in CANDIDATES] == applies


def test_only_the_real_rods_cost_more_with_their_number():
    few, many = ([each.cost(task(n)) for each in CANDIDATES] for n in (30, 3000))
    assert few[0].seconds == many[0].seconds < many[1].seconds < many[2].seconds
    assert few[0].needed == many[0].needed < many[1].needed < many[2].needed
