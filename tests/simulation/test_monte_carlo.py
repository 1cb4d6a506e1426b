import dataclasses
import itertools
from collections import Counter

import numpy as np
import pytest
import torch
from scipy import special

from pabp_torch._deadline import Overtime
from pabp_torch.simulation import worker as worker_module
from pabp_torch.simulation.counts import Counts, binomial_interval
from pabp_torch.simulation.monte_carlo import Limits, Pace, Point, simulate
from pabp_torch.simulation.ranks import Ranks, choose_device
from pabp_torch.simulation.worker import Delivery, Order, Worker
from tests.sweeps import RanksInOneProcess, make_worker

LIMITS = Limits(min_errors=150, keep_failures=20)


def finish(limits, worker, point=None, ranks=None):
    return list(simulate(point or Point(3.0), limits, worker, ranks or Ranks()))[-1]


def test_counts_equal_those_of_a_loop_over_frames():
    worker = make_worker()
    code, counts = worker.decoder.code, finish(LIMITS, worker).counts
    frames = worker.source(3.0).draw(0, counts.frames)
    result = worker.decoder(torch.from_numpy(frames.llr))
    expected, failures = Counter(), []
    for number, (sent, llr) in enumerate(zip(frames.sent, frames.llr, strict=True)):
        bits, valid = result.bits[number].numpy(), bool(result.valid[number])
        expected.update(invalid_frames=not valid, unproven_frames=not result.proven[number])
        if (bits != sent).any():
            failures.append(number)
            bit_errors = int((bits != sent)[: code.k_bits].sum())
            likelier = llr @ (1 - 2.0 * bits) > llr @ (1 - 2.0 * sent)
            expected.update(frame_errors=1, bit_errors=bit_errors, squared_bit_errors=bit_errors**2)
            flips = int((bits != sent).sum())
            expected.update(codeword_bit_errors=flips, squared_codeword_bit_errors=flips**2)
            expected.update(undetected_errors=valid, ml_errors=int(valid and likelier))
    assert min(expected.values()) > 0
    assert {name: getattr(counts, name) for name in expected} == expected
    assert (len(failures), failures[-1]) == (150, counts.frames - 1)
    assert counts.failures == tuple(failures[:20])
    assert counts.work == tuple(result.work.sum(0).tolist())
    assert counts.mean_iterations == pytest.approx(result.iterations.double().mean().item())
    hard_errors = int(((frames.llr < 0) != frames.sent).any(1).sum())
    assert counts.errors_by_iteration_limit() == [hard_errors, 150, 150, 150]


@pytest.mark.parametrize("limits", [LIMITS, Limits(max_frames=777), Limits(min_errors=1)])
def test_counts_depend_on_neither_batches_ranks_nor_sign(limits):
    expected = finish(limits, make_worker()).counts
    assert finish(limits, make_worker(batch_size=37)).counts == expected
    assert finish(limits, make_worker(llr_sign="p1/p0")).counts == expected
    for size in (2, 7):
        worker = make_worker()
        assert finish(limits, worker, ranks=RanksInOneProcess(size, worker)).counts == expected


def test_a_point_goes_on_from_any_round_or_lower_limit():
    worker = make_worker()
    *rounds, whole = simulate(Point(3.0), LIMITS, worker, Ranks())
    assert len(rounds) > 2
    short = finish(dataclasses.replace(LIMITS, max_frames=100), worker)
    assert (short.stopped_by, short.counts.frames) == ("max_frames", 100)
    for point in [*rounds, short]:
        assert finish(LIMITS, worker, point).counts == whole.counts
    assert list(simulate(whole, LIMITS, worker, Ranks())) == []


def test_a_slow_decoder_gets_rounds_that_fit_the_time_left():
    pace = Pace(make_worker(batch_size=10_000), 2, Limits(max_seconds=60))
    for _ in range(12):
        slow, fast = pace.shares(Point(3.0))
        pace.learn(
            [
                Delivery(Counts(frames=slow), slow / 20, 0),
                Delivery(Counts(frames=fast), fast / 1e3, 0),
            ]
        )
    assert pace.shares(Point(3.0)) == pytest.approx([10, 500], abs=1)
    assert pace.shares(Point(3.0, seconds=59.8))[1] == pytest.approx(100, abs=1)


def test_a_straggling_frame_makes_rounds_longer_for_a_while():
    pace, shares = Pace(make_worker(), 1, Limits(min_errors=1)), []
    for number in range(80):
        shares += pace.shares(Point(3.0))
        pace.learn([Delivery(Counts(frames=shares[-1]), shares[-1] / 1e3 + 2 * (number == 20), 0)])
    assert [shares[20], shares[-1]] == pytest.approx([500, 500], rel=0.02)
    assert shares[21] > 3 * 500


def test_max_seconds_ends_a_point():
    worker = make_worker()
    worker.decoder.seconds_per_frame = 0.01
    point = finish(Limits(max_seconds=0.1, max_frames=1000), worker)
    assert point.stopped_by == "max_seconds"


def test_frames_after_a_dropped_batch_are_not_counted(monkeypatch):
    worker, trial = make_worker(batch_size=5), Worker.trial

    def gives_up_at_frame_40(self, level, start, stop, **options):
        if start <= 40 < stop:
            raise Overtime
        return trial(self, level, start, stop, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Worker, "trial", gives_up_at_frame_40)
        rounds = simulate(Point(0.0), LIMITS, worker, RanksInOneProcess(3, worker))
        counts = next(itertools.islice(rounds, 9, None)).counts
    assert 35 <= counts.frames <= 40
    assert counts == worker.trial(0.0, 0, counts.frames, keep=20)


def test_compile_time_is_reported_apart(monkeypatch):
    import numba

    def compiling(*arguments, launch=worker_module.launch):
        numba.njit(lambda: 0)()
        return launch(*arguments)

    monkeypatch.setattr(worker_module, "launch", compiling)
    monkeypatch.setattr(worker_module, "time", type("Frozen", (), {"perf_counter": lambda: 0.0}))
    report = make_worker().carry_out(Order(ebn0_db=3, bounds=[0, 9], enough=None, keep=0), 0)
    assert report.compile_seconds > 0
    assert report.seconds == -report.compile_seconds


@pytest.mark.parametrize(("errors", "frames"), [(1, 10), (100, 10**9), (7, 8)])
def test_interval_leaves_its_tails_to_the_binomial(errors, frames):
    low, high = binomial_interval(errors, frames)
    assert special.bdtrc(errors - 1, frames, low) == pytest.approx(0.025, rel=1e-3)
    assert special.bdtr(errors, frames, high) == pytest.approx(0.025, rel=1e-3)


def test_interval_without_errors_or_successes():
    assert binomial_interval(0, 1000) == pytest.approx((0, 1 - 0.025 ** (1 / 1000)))
    assert binomial_interval(1000, 1000) == pytest.approx((0.025 ** (1 / 1000), 1))


def test_ber_interval_covers_bursts_of_errors():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(500):
        bursts = rng.integers(1, 20, rng.binomial(10_000, 0.004))
        counts = Counts(frames=10_000, bit_errors=bursts.sum(), squared_bit_errors=bursts @ bursts)
        low, high = counts.ber_interval(100)
        covered += low <= 0.004 * 10 / 100 <= high
    assert 465 <= covered <= 495


def test_ranks_on_a_machine_take_its_gpus_in_turn(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    for rank, name in itertools.product(range(3), ["auto", "cuda"]):
        monkeypatch.setenv("LOCAL_RANK", str(rank))
        assert choose_device(name) == torch.device("cuda", rank % 2)
    assert choose_device("cuda:0") == torch.device("cuda", 0)
    with pytest.raises(ValueError, match="sees 2 GPUs"):
        choose_device("cuda:2")
