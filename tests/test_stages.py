import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import pabp_torch as pabp
from pabp_torch.decoders.perturbation import draw_shuffles
from tests import reference
from tests.frames import noisy_frames

# The paper's (7,4) example: URL = {2, 1, 0} and RL = {4, 3, 5, 6}.
LLR = torch.tensor([0.9, -0.6, 0.2, -2.5, 1.8, 3.1, -4.0])
RANDOM_ORDER = [2, 3, 6, 0, 1, 4, 5]


def chosen(flipped, random_order=RANDOM_ORDER):
    previous = LLR.clone()
    previous[flipped] *= -1
    return pabp.select_bits(LLR, 3, rho=2, previous=previous, random_order=random_order)[
        :3
    ].tolist()


def test_the_example_of_the_paper():
    assert pabp.select_bits(LLR, 3).tolist() == [2, 1, 0, 4, 3, 5, 6]
    assert chosen([3]) == [2, 3, 6]


def test_the_other_cases_of_the_selection():
    assert chosen([4, 3, 5]) == [2, 5, 3]
    assert chosen([], [2, 0, 5, 1, 3, 4, 6]) == [2, 0, 5]
    assert chosen([0, 1]) == [2, 3, 6], "a weak bit that flips is not unstable"
    assert chosen([3], None) == [2, 3, 1]


def test_random_picks_are_uniform_among_the_candidates():
    picks = [reference.select(LLR, LLR, 3, 2, row)[1:3] for row in draw_shuffles(0, 1500, 3, 7)]
    counts = np.bincount(np.ravel(picks))
    assert counts[2] == 0
    assert np.abs(np.delete(counts, 2) - 500).max() < 70


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(1, 12), st.integers(12, 140), st.floats(0.05, 0.5), st.integers(0, 2**31))
def test_selection_and_elimination_of_any_matrix(rows, n_bits, density, seed):
    generator = np.random.default_rng(seed)
    H = (generator.random((rows, n_bits)) < density).astype(np.uint8)
    llr, previous = generator.integers(-6, 7, (2, n_bits)).astype(np.float32)
    rho, shuffle = int(generator.integers(rows + 1)), generator.permutation(n_bits).tolist()
    order = pabp.select_bits(
        torch.tensor(llr), rows, rho=rho, previous=torch.tensor(previous), random_order=shuffle
    )
    assert order.tolist() == reference.select(llr, previous, rows, rho, shuffle)

    reduced, pivots = pabp.eliminate(torch.tensor(H), order)
    expected, columns = reference.eliminate(H, order.tolist())
    assert reduced.tolist() == expected.tolist()
    assert pivots.tolist() == columns + [-1] * (rows - len(columns))


def test_the_stages_assemble_into_abp():
    code = pabp.get_code("rs15_11")
    llr = noisy_frames(code, 2, 6)[1].reshape(2, 3, -1)
    expected = pabp.get_decoder("abp", code, max_iterations=2, damping=0.1, early_stop=False)(llr)
    H = code.H
    for _ in range(2):
        H, _ = pabp.eliminate(H, pabp.select_bits(llr, len(code.H)))
        llr = llr + 0.1 * pabp.check_update(H, llr.unsqueeze(-2)).sum(-2)
    torch.testing.assert_close(llr, expected.llr, atol=1e-3, rtol=0)


def test_a_large_batch_is_eliminated_like_its_parts():
    H = pabp.get_code("bch15_7").H
    order = torch.rand(2500, 15, generator=torch.Generator().manual_seed(0)).argsort()
    whole, part = pabp.eliminate(H, order), pabp.eliminate(H, order[2000:])
    assert torch.equal(whole[0][2000:], part[0])
    assert torch.equal(whole[1][2000:], part[1])


def test_wrong_shapes_are_named():
    with pytest.raises(ValueError, match="unsqueeze"):
        pabp.check_update(torch.ones(3, 7), torch.ones(5, 7))
    with pytest.raises(ValueError, match=r"not \[3, 7\] and \[6\]"):
        pabp.eliminate(torch.ones(3, 7), torch.arange(6))
