import numpy as np
from setups import deviation

from hmm_helmholtz.reduction.rational import RationalInterpolant


def test_it_is_exact_with_one_sample_more_than_there_are_poles():
    rng = np.random.default_rng(0)
    poles, residues = np.array([1.2 - 1e-4j, 1.5 - 0.1j, 1.9]), rng.normal(size=(3, 20))
    guess = RationalInterpolant()
    for k in (1.0, 1.3, 1.7, 2.0):
        guess.add(k, 1 / (k - poles) @ residues)
    assert deviation(guess(1.2), 1 / (1.2 - poles) @ residues) < 1e-8
    assert guess.error_indicator(np.array([1.1, 1.2, 1.4])).argmax() == 1
