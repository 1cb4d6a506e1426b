"""The backward kernel gives the gradients of autograd on the tensor back end, in float64."""

import pytest
import torch

import pabp_torch as pabp
from tests.frames import noisy_frames
from tests.gpu.pairs import DEVICE, kernel_of

launch = pytest.importorskip("pabp_torch.gpu.launch")


def frames_with_erasures_and_known_bits(code, ebn0_db, count):
    sent, llr = noisy_frames(code, ebn0_db, count)
    llr[1::4, 1] = llr[2::4, [1, -2]] = llr[2::8, 4] = 0
    llr[3::4, ::5] = (1 - 2.0 * sent[3::4, ::5]) * 1e30
    return llr


def random_like(values):
    return torch.randn(values.shape, generator=torch.Generator().manual_seed(values.ndim))


def compare(name, code, ebn0_db, count, **options):
    code = pabp.get_code(code)
    llr = frames_with_erasures_and_known_bits(code, ebn0_db, count)
    decoder = pabp.get_decoder(name, code, backend="tensor", learnable=True, **options)
    precise = llr.double().requires_grad_()
    expected, there = decoder(precise), llr.to(DEVICE)
    kernel = kernel_of(name, code, **options)
    # A rounding error may swap two pivots, and the frame then has another gradient.
    found = launch.decode(there, kernel).llr.cpu().double()
    alike = torch.isclose(found, expected.llr, rtol=1e-3, atol=0.01).all(1)
    assert alike.float().mean() >= 0.9 and expected.iterations.max() > 0

    outputs = {"of_llr": expected.llr, "of_history": expected.history}
    pulls = {key: random_like(x) for key, x in outputs.items() if x is not None}
    for pull in pulls.values():
        pull[~alike] = 0
    loss = sum((outputs[key] * pull).sum() for key, pull in pulls.items())
    wanted = torch.autograd.grad(loss, (precise, decoder.damping, decoder.message_weight))
    result = launch.gradients(there, kernel, **{key: x.to(DEVICE) for key, x in pulls.items()})
    finite = llr.abs() < 1e30
    assert result.llr.isfinite().all()
    errors = ((result.llr.cpu() - wanted[0]) * finite).norm(dim=1)
    assert (errors <= 2e-3 * wanted[0].norm(dim=1)).float().mean() >= 0.95
    assert errors.norm() <= 0.01 * wanted[0].norm()
    for values, target in zip(result[1:], wanted[1:], strict=True):
        assert (values.cpu() - target).norm() <= 0.01 * target.norm()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("layered_pabp", {"keep_history": True, "message_weight": [1.0, 0.7, 2.0]}),
        ("pabp", {"degree2": True, "early_stop": False}),
        ("abp_layered", {"local_iterations": 2, "keep_history": True, "min_iterations": 1}),
        ("layered_pabp", {"check_rule": "min-sum", "message_weight": 0.77}),
        ("pl_pabp", {"local_iterations": 2, "damping": [0.1, 0.3, 0.2]}),
        ("pl_pabp", {"edge_rule": "skip_strong", "threshold": 1.0, "local_iterations": 3}),
        ("eflooding", {}),
        ("bp", {"check_rule": "min-sum", "message_weight": 0.43}),
    ],
    ids=str,
)
def test_options(name, options):
    compare(name, "bch15_7", 0, 100, **{"max_iterations": 3} | options)


def test_three_words_of_checks():
    compare("pl_pabp", "bch127_57", 2, 20, max_iterations=1)


def test_a_short_tape_gives_the_same_gradients(monkeypatch):
    code = pabp.get_code("bch15_7")
    llr = noisy_frames(code, -1, 16)[1].to(DEVICE)
    kernel = kernel_of("pl_pabp", code, max_iterations=5, local_iterations=2, keep_history=True)
    assert {1, 5} <= set(launch.decode(llr, kernel).iterations.tolist())
    pulls = {"of_llr": random_like(llr), "of_history": random_like(torch.empty(16, 5, 15))}
    pulls = {key: x.to(DEVICE) for key, x in pulls.items()}
    whole, pages, start = launch.gradients(llr, kernel, **pulls), [], launch.start

    def with_two_pages(call, width):
        pages.append(call.arguments["pages"])
        start(call._replace(arguments=call.arguments | {"pages": 2}), width)

    monkeypatch.setattr(launch, "start", with_two_pages)
    assert all(map(torch.equal, launch.gradients(llr, kernel, **pulls), whole)) and pages == [5]


def test_single_iterations_add_up_to_a_decoder_forward_and_backward():
    code, count = pabp.get_code("rs15_11"), 3
    kernel = kernel_of("layered_pabp", code, max_iterations=count, early_stop=False)
    llr = frames_with_erasures_and_known_bits(code, 1, 40).to(DEVICE)
    plan, pull = kernel.plan, random_like(llr).to(DEVICE)
    expected, of_input = (
        launch.decode(llr, kernel).llr,
        launch.gradients(llr, kernel, of_llr=pull).llr,
    )

    steps, earlier = [], None
    for i in range(count):
        selection = plan.selection._replace(shuffles=plan.selection.shuffles[i:])
        single = plan._replace(min_iterations=1, max_iterations=1, selection=selection)
        single = kernel._replace(plan=single, keep_messages=True)
        steps.append((llr, single, earlier))
        llr, earlier = (
            llr + plan.damping[i] * launch.decode(llr, single, earlier=earlier).extrinsic,
            llr,
        )
    assert torch.equal(llr, expected)
    for llr, single, earlier in reversed(steps):
        of_sum = plan.damping[0] * pull
        pull = pull + launch.gradients(llr, single, of_extrinsic=of_sum, earlier=earlier).llr
    torch.testing.assert_close(pull, of_input, rtol=1e-4, atol=1e-5)


def test_scores_choose_the_pivots_under_any_default_device():
    code = pabp.get_code("bch15_7")
    llr = noisy_frames(code, 0, 15)[1].to(DEVICE)
    # Any n - k bits in a row of a cyclic code are independent.
    scores = torch.stack([torch.arange(15.0).roll(i) for i in range(15)]).to(DEVICE)
    options = {"max_iterations": 1, "early_stop": False}
    kernel = kernel_of("abp", code, **options)._replace(keep_messages=True)
    direction, pull = random_like(llr).flip(0).to(DEVICE), random_like(llr).to(DEVICE)
    with torch.device("meta"):
        ahead, behind = (
            launch.decode(llr + x * direction, kernel, scores=scores) for x in (0.01, -0.01)
        )
        gradient = launch.gradients(llr, kernel, of_extrinsic=pull, scores=scores).llr
    assert torch.equal(ahead.pivots, scores < 8)
    slopes = ((ahead.extrinsic - behind.extrinsic) * pull).sum(1) / 0.02
    torch.testing.assert_close((gradient * direction).sum(1), slopes, rtol=0.01, atol=0.01)


def test_what_has_no_backward_kernel_is_refused():
    code = pabp.get_code("bch15_7")
    with pytest.raises(ValueError, match="hybrid schedule has no backward kernel"):
        launch.gradients(torch.ones(1, 15, device=DEVICE), kernel_of("hd_pabp", code))
