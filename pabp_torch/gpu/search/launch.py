"""From tensors to one launch of the search, and from its output to the fields of a result."""

import math
from typing import Any

import torch
import triton
from torch import Tensor

from pabp_torch.gpu import launch
from pabp_torch.gpu.search.leaders import GROUP, Leaders
from pabp_torch.gpu.search.orders import Output, Plan, ordered_search


def decode(llr: Tensor, plan: Plan) -> dict[str, Tensor]:
    """Decode `llr` [frames, n], float32 within LLR_LIMIT, without waiting for it."""
    output, width = _new_output(llr, plan), plan.matrix.shape[1]
    if len(llr):
        with launch.running_on(llr.device, (*plan, *plan.spectrum)):
            launch.start(_launch(llr, plan, launch.room_for(llr, width), output), width)
    fields = {name: values for name, values in output._asdict().items() if values is not None}
    if plan.places:
        words, costs = fields.pop("leaders")
        costs, order = costs.sort(dim=1, stable=True)
        fields["candidates"] = words.gather(1, order[..., None].expand_as(words))
        fields["log_probabilities"] = fields.pop("log_confidence")[:, None] + (costs[:, :1] - costs)
    return fields


def compile_only(plan: Plan) -> Any:
    """What `decode` would launch on the active GPU."""
    llr = plan.spectrum.densities.new_empty(1, plan.n_bits)
    job = _launch(llr, plan, launch.Room(1, 1, 0), _new_output(llr, plan))
    options = launch.compiler_options(plan.matrix.shape[1])
    return job.function.run(**job.arguments, grid=None, warmup=True, **options)


def _launch(llr: Tensor, plan: Plan, room: launch.Room, output: Output) -> launch.Launch:
    arguments = {
        "llr": llr,
        "count": len(llr),
        "tickets": llr.new_zeros(1, dtype=torch.int64),
        "plan": launch.mark_constants(plan),
        "frames": room.frames,
        "width": plan.matrix.shape[1],
        "groups": triton.next_power_of_2(max(math.ceil(plan.places / GROUP.value), 1)),
        "output": output,
    }
    return launch.Launch(ordered_search, room.programs, arguments)


def _new_output(llr: Tensor, plan: Plan) -> Output:
    (count, n_bits), places = llr.shape, plan.places
    leaders = None
    if places:
        words = llr.new_zeros((count, places, n_bits), dtype=torch.uint8)
        leaders = Leaders(words, llr.new_full((count, places), math.inf))
    return Output(
        bits=llr.new_empty(llr.shape, dtype=torch.uint8),
        llr=llr.new_empty(llr.shape),
        valid=llr.new_empty(count, dtype=torch.bool),
        iterations=llr.new_empty(count, dtype=torch.int64),
        confidence=llr.new_empty(count),
        proven=llr.new_empty(count, dtype=torch.bool),
        leaders=leaders,
        log_confidence=llr.new_empty(count) if places else None,
    )
