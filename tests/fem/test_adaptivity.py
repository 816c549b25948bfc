"""The loop of solve, estimate and refine, on errors in closed form."""

import pytest

from hmm_helmholtz.fem.adaptivity import adapt


@pytest.mark.parametrize(
    ("error", "finest", "last"),
    [
        (lambda n: 4.0**-n, 99, 5),  # it meets 1e-3
        (lambda n: 4.0**-n, 3, 3),  # no finer one is left
        (lambda n: 4.0**-n + 0.005, 99, 8),  # a floor, such as rounding
        (lambda n: 0.5, 99, 24),  # a wave that is not resolved yet is no floor
    ],
)
def test_it_stops_at_the_tolerance_or_where_that_is_out_of_reach(error, finest, last):
    def refine(n, result):
        assert result == -n
        return n + 1 if n < finest else None

    assert adapt(0, lambda n: (-n, error(n)), refine, 1e-3) == (last, -last)
