"""`pabp.sweep`: error rates against Eb/N0, for any decoder and channel."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TextIO, cast

import torch
from torch import nn

from pabp_torch import _checks
from pabp_torch._warn import warn
from pabp_torch.api.leader import Leader
from pabp_torch.api.plan import SweepPlan, plan_sweep
from pabp_torch.codes import Code
from pabp_torch.reporting import terminal
from pabp_torch.simulation.channel import Channel
from pabp_torch.simulation.identity import differences, identity_of
from pabp_torch.simulation.placement import accelerator, moved
from pabp_torch.simulation.ranks import Ranks, choose_device
from pabp_torch.simulation.results import Row
from pabp_torch.simulation.rows import SweepRow


def sweep(
    code: Code | str,
    decoder: str | Callable[..., Any],
    ebn0_db: Any = None,
    min_errors: int | None = 250,
    max_frames: int | None = 10**7,
    max_seconds: float | None = None,
    seed: int = 0,
    channel: str | Mapping[str, Any] | Callable[..., Any] = "awgn",
    sampler: str = "plain",
    output_dir: str | os.PathLike[str] | None = None,
    label: str | None = None,
    *,
    modulation: str = "bpsk",
    soft_input: str | None = None,
    llr_bits: int | None = None,
    llr_limit: float = 10.0,
    keep_failures: int = 0,
    device: str | torch.device = "auto",
    batch_size: int | None = None,
    rank_timeout: float = 600,
) -> list[SweepRow]:
    """Measure error rates against Eb/N0.

    All decoders see the same frames. Progress goes to standard error. If an exception ends the
    sweep, its attribute `rows` has the counts so far. See docs/guide/sweeps.md.

    Args:
        code: A code, or a name that `get_code` takes.
        decoder: A preset's name, one of our decoders, or any callable from float32 LLRs
            [batch, n_bits], positive for 0, to codeword bits [batch, n_bits] or to an object with
            `bits`. A module gets the LLRs where its weights are, and a function on the CPU.
        ebn0_db: A number, several, or a range such as "3:0.5:5"; None derives one from the code,
            the modulation and the channel.
        min_errors, max_frames, max_seconds: A point ends at the first of these; None is no limit.
        seed: Chooses the frames.
        channel: "awgn", "rayleigh", "bsc", "gilbert_elliott", a dict of such a name and options, or
            a callable `(bits, ebn0_db, rate, generator)` that gives LLRs, as `awgn_llr` does. See
            docs/guide/channels.md.
        sampler: "plain", or "importance" for rates far below 1 / max_frames on "awgn". Its rows
            say whether they are `reliable`, and `min_errors` is then the effective sample size of
            a reliable point. See docs/guide/sampling.md.
        output_dir: A folder for the counts, the figure and TensorBoard. A sweep there resumes,
            and is shared among the ranks of torchrun. With None nothing is written.
        label: The curve's name.
        modulation: "bpsk", "qpsk", or a name such as "psk8", "pam4", "qam16" or "fsk64".
        soft_input: "bits" for LLRs, or "symbols" for the likelihoods that `decode_symbols` takes.
            None is "symbols" on FSK whose tones are the code's symbols, and else "bits".
        llr_bits, llr_limit: Quantize the LLRs to so many bits, from -llr_limit to llr_limit.
        keep_failures: Save up to so many wrong frames of each point in `output_dir`.
        device: "cpu", "cuda", "cuda:N", "mps", or "auto" for the faster of CPU and GPU.
        batch_size: The most frames in a decoder call. It does not change the counts.
        rank_timeout: Seconds to wait for a silent rank under torchrun.

    Returns:
        A dict for each point, with the columns of results.csv, such as `frames`,
        `frame_errors`, `fer` and `ber`. See docs/guide/outputs.md.

    Example:
        >>> import pabp_torch as pabp
        >>> low, high = pabp.sweep("bch15_7", "bm", ebn0_db=[2, 5], max_frames=500, device="cpu")
        >>> low["frames"], low["fer"] > high["fer"]
        (500, True)
    """
    if keep_failures and output_dir is None:
        warn("keep_failures has no effect without output_dir.")
    if llr_bits is None and llr_limit != Channel.llr_limit:
        warn("llr_limit has no effect without llr_bits.")
    plan = plan_sweep(
        code,
        decoder,
        ebn0_db=ebn0_db,
        min_errors=min_errors,
        max_frames=max_frames,
        max_seconds=max_seconds,
        seed=seed,
        channel=channel,
        modulation=modulation,
        soft_input=soft_input,
        sampler=sampler,
        output_dir=output_dir,
        label=label,
        llr_bits=llr_bits,
        llr_limit=llr_limit,
        keep_failures=keep_failures,
        device=device,
        batch_size=batch_size,
    )
    return cast(list[SweepRow], run_sweeps([plan], out=sys.stderr, rank_timeout=rank_timeout)[0])


def run_sweeps(plans: Sequence[SweepPlan], *, out: TextIO, rank_timeout: float) -> list[list[Row]]:
    """Carry out `plans` in turn, printing their tables to `out`. Every rank gets their rows."""
    timeout, folder = _checks.number("rank_timeout", rank_timeout, 1), plans[0].folder
    # A sweep without a folder may be one rank's own business, as inside a training run.
    ranks = Ranks.join(timeout=timeout) if folder else Ranks()
    results = [_take_part(plan, ranks, out) for plan in plans]
    if folder and ranks.leads and any(results):
        from pabp_torch.reporting.dashboard import has_neighbours

        grouped = plans[0].grouped or has_neighbours(folder)
        terminal.print_next_steps(folder, grouped=grouped, file=out)
    return results


def _take_part(plan: SweepPlan, ranks: Ranks, out: TextIO) -> list[Row]:
    if ranks.size > 1:
        own = identity_of(plan.worker, plan.label)
        if changes := differences(ranks.broadcast(own), own):
            raise ValueError(f"Rank 0 runs a different sweep: {changes}.")
    channel = plan.worker.channel.own
    with _evaluating(plan.worker.decoder), _evaluating(channel.module if channel else None):
        if not ranks.leads:
            _follow(plan, ranks)
            return ranks.broadcast([])
        rows = Leader(plan, ranks, out).run()
        ranks.broadcast(None)
        return ranks.broadcast(rows)


def _follow(plan: SweepPlan, ranks: Ranks) -> None:
    """Work on the kind of device that the leader has chosen."""
    device = torch.device("cpu")
    if ranks.broadcast("") != "cpu":
        device = accelerator() if plan.device == "auto" else choose_device(plan.device)
    moved(plan.worker, device).follow(ranks)


@contextlib.contextmanager
def _evaluating(module: nn.Module | None) -> Iterator[None]:
    """Without dropout and the like, and afterwards as the user had it."""
    modes = {part: part.training for part in module.modules()} if module is not None else {}
    try:
        if module is not None:
            module.eval()
        yield
    finally:
        for part, training in modes.items():
            part.training = training
