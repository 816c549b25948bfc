"""Redheffer's star product, against products of transfer matrices."""

import numpy as np
import pytest
from setups import deviation

from hmm_helmholtz.methods.slab.smatrix import SMatrix


def random_layer(seed, left=3, right=3):
    """Two matrices for each block, with no symmetry that could hide a swap."""
    rng = np.random.default_rng(seed)

    def block(rows, columns):
        return 0.1 * rng.normal(size=(2, rows, columns, 2)) @ [1, 1j]

    return SMatrix(
        block(left, left),
        block(right, left) + 0.8 * np.eye(right, left),
        block(left, right) + 0.8 * np.eye(left, right),
        block(right, right),
    )


def transfer(layer):
    """From the waves that run right and left on its left, to those on its right."""
    reflect, forward, backward, reflect_back = layer
    undo = np.linalg.inv(backward)
    return np.block(
        [
            [forward - reflect_back @ undo @ reflect, reflect_back @ undo],
            [-undo @ reflect, undo],
        ]
    )


def film(index, phase):
    """Airy's formulas for a film in vacuum, across which the wave turns by `phase`."""
    face, turn = (1 - index) / (1 + index), np.exp(1j * phase)
    both = np.array([face * (1 - turn**2), (1 - face**2) * turn])
    reflect, through = (both / (1 - (face * turn) ** 2)).reshape(2, 1, 1, 1)
    return SMatrix(reflect, through, through, reflect)


def test_the_star_product_multiplies_the_transfer_matrices():
    first, second = random_layer(0), random_layer(1)
    want = transfer(second) @ transfer(first)
    assert deviation(transfer(first.star(second)), want) < 1e-12


def test_the_star_product_is_associative_between_ports_of_unlike_sizes():
    a, b, c = random_layer(0, 2, 4), random_layer(1, 4, 3), random_layer(2, 3, 5)
    for got, want in zip(a.star(b).star(c), a.star(b.star(c))):
        assert deviation(got, want) < 1e-12


@pytest.mark.parametrize("count", [1, 2, 3, 6, 7, 13])
def test_doubling_gives_a_power_of_the_transfer_matrix(count):
    layer = random_layer(2)
    want = np.linalg.matrix_power(transfer(layer), count)
    assert deviation(transfer(layer.repeated(count)), want) < 1e-9


def test_a_flipped_layer_has_the_inverse_transfer_matrix_with_the_waves_swapped():
    layer = random_layer(3)
    want = np.roll(np.linalg.inv(transfer(layer)), 3, axis=(1, 2))
    assert deviation(transfer(layer.flipped), want) < 1e-12


def test_a_mirror_sends_back_what_the_transfer_matrix_brings_to_it():
    layer, mirror = random_layer(4), random_layer(5).forward
    reflect, onwards = layer.closed(mirror)
    left = np.concatenate([np.broadcast_to(np.eye(3), reflect.shape), reflect], axis=1)
    right = np.concatenate([onwards, mirror @ onwards], axis=1)
    assert deviation(transfer(layer) @ left, right) < 1e-12


def test_a_stack_whose_transfer_matrix_would_overflow_reflects_like_a_half_space():
    index = 2 + 0.5j
    stack = film(index, 0.7 * index).repeated(10**6)
    assert stack.reflect.item() == pytest.approx((1 - index) / (1 + index), rel=1e-12)
    assert abs(stack.forward.item()) < 1e-300


@pytest.mark.parametrize("index", [2, 2 + 0.5j])
def test_the_bloch_factor_of_a_film_is_that_of_its_wave_to_the_right(index):
    got = film(index, 0.7 * index).bloch_factors().item()
    assert got == pytest.approx(np.exp(0.7j * index), rel=1e-10)
