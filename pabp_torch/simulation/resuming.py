"""Whether stored counts belong to a sweep, also if an earlier release has written them."""

import numpy as np

from pabp_torch._constants import KNOWN_LLR, SATURATED
from pabp_torch._version import RELEASE
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.revisions import Change, changes_of
from pabp_torch.simulation.channel import llr_deviation
from pabp_torch.simulation.channel.setting import LATER_KEYS
from pabp_torch.simulation.foreign import ForeignDecoder
from pabp_torch.simulation.identity import (
    COMPONENT,
    Identity,
    changed_keys,
    differences,
    flat,
    is_preset,
    whole_component,
)
from pabp_torch.simulation.state import State
from pabp_torch.simulation.worker import Worker

_SAMPLED_LLRS = 1 << 18


def compare(state: State, worker: Worker, identity: Identity) -> tuple[str, bool]:
    """In words, what makes `state` another sweep, and else whether its counts are outdated."""
    decoder, changes = worker.decoder, changes_of(worker.decoder)
    since = [change for change in changes if state.release < change.release <= RELEASE]
    former = {key: x for change in since for key, x in change.former.items()}
    retuned = flat(
        {"decoder.": {key: former[key] for key in former.keys() - decoder._given.keys()}}
    )
    stored = _completed(state, identity, decoder, retuned)
    changed = set(changed_keys(stored, identity))
    if changed - {"revision", *retuned}:
        return differences(stored, identity), False
    if any(change.only_defaults for change in changes):
        # Version 0.2 counted a new default in the revision only if it had not been given.
        changed.discard("revision")
    return "", bool(changed) or any(_shows(change, state, worker) for change in since)


def _shows(change: Change, state: State, worker: Worker) -> bool:
    """Whether it alters the decisions on the frames of the stored points."""
    if change.input is None or change.input == worker.channel.kind_of_llrs:
        return not change.only_defaults
    test = {"saturated": _saturates, "hard": _gives_hard_frames}[change.input]
    return any(test(worker, point.ebn0_db) for point in state.points)


def _saturates(worker: Worker, ebn0_db: float) -> bool:
    mean_llr = llr_deviation(ebn0_db, worker.decoder.code.rate) ** 2 / 2
    return worker.channel.llr_bits is None and mean_llr >= SATURATED


def _gives_hard_frames(worker: Worker, ebn0_db: float) -> bool:
    """A coarse quantizer or a user's channel may. Only frames with something to mend count."""
    frames = max(8, _SAMPLED_LLRS // worker.decoder.code.n_bits)
    sent, _, llr = worker.source(ebn0_db).draw(0, frames)
    magnitudes = np.where(abs(llr) < KNOWN_LLR, abs(llr), 0)
    largest = magnitudes.max(1, keepdims=True)
    hard = ((magnitudes == largest) | (magnitudes == 0)) & (largest > 0) & (largest < SATURATED)
    return bool((hard.all(1) & ((llr < 0) != sent).any(1)).any())


def _completed(state: State, identity: Identity, decoder: Decoder, retuned: Identity) -> Identity:
    """The stored identity, with the keys of `identity` that did not exist when it was saved."""
    unknown = {key: identity[key] for key in ("decoder class", "decoder modules")}
    old: Identity = (
        {"revision": 1, "sampler": "plain"} | LATER_KEYS | unknown | flat(state.identity)
    )
    if isinstance(decoder, ForeignDecoder):
        return old
    if state.release < (0, 3) and not is_preset(decoder):
        return _from_attributes(retuned | old, identity, decoder)
    if COMPONENT in old:
        old |= flat({COMPONENT: whole_component(old.pop(COMPONENT), decoder)})
    defaults, inherited = flat({"decoder.": decoder._unchosen_options()}), {}
    if name := identity.get(f"{COMPONENT}.name"):
        inherited = flat({COMPONENT: whole_component(name, decoder)})
    for key in identity.keys() - old.keys():
        choices = [values[key] for values in (defaults, inherited) if key in values]
        if choices:
            old[key] = identity[key] if identity[key] in choices else choices[0]
    return old


def _from_attributes(old: Identity, identity: Identity, decoder: Decoder) -> Identity:
    """Version 0.2 stored some attributes of a decoder that was built from its class."""
    options = {key: value for key, value in identity.items() if key.startswith("decoder.")}
    present = flat({"decoder.": {key: vars(decoder).get(key) for key in decoder.options}})
    differing = {
        key: old[key]
        for key in options
        if old.get(key, options[key]) not in (options[key], present.get(key))
    }
    differing.pop("decoder.backend", None)  # It said "tensor" wherever there was a module.
    others = {key: value for key, value in old.items() if not key.startswith("decoder.")}
    return others | options | differing
