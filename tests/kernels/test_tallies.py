"""The passes by rows, where a bit's posterior leaves the range of a float32 likelihood ratio."""

import pytest
import torch

import pabp_torch as pabp


@pytest.mark.parametrize("weight", [1.0, 1.5])
@pytest.mark.parametrize("schedule", ["layered", "flooding"])
def test_a_posterior_comes_back_from_far_beyond_the_range_of_floats(schedule, weight):
    # A repetition code whose checks tie each bit to the first. That hears 20 votes for 0, which
    # take it past an LLR of 200, and 20 for 1. The last bits then learn what is left.
    H = torch.cat([torch.ones(42, 1), torch.eye(42)], 1).int()
    votes = torch.tensor([0.7, *[18.0] * 20, *[-18.0] * 20, 0.0, -0.2])
    known = torch.cat([torch.tensor([torch.inf]), votes[1:]])
    llr = torch.stack([votes, -votes, votes.flip(0), known])
    options = {"schedule": schedule, "message_weight": weight, "max_iterations": 2}
    kernel, tensor = (
        pabp.get_decoder("bp", pabp.LinearCode(H), early_stop=False, backend=backend, **options)
        for backend in ("kernel", "tensor")
    )
    torch.testing.assert_close(kernel(llr).llr, tensor(llr.double()).llr.float(), atol=0.02, rtol=0)
