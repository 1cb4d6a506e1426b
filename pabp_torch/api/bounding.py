"""`pabp.bound`: a reference curve as numbers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pabp_torch import _checks
from pabp_torch._limits import MAX_PRODUCT_BITS
from pabp_torch._warn import warn
from pabp_torch.analysis import koetter_vardy, references
from pabp_torch.analysis.curves import ERROR_RATES
from pabp_torch.analysis.gain import Sample
from pabp_torch.analysis.setting import Setting, columns_of, setting_of
from pabp_torch.codes import Code, get_code
from pabp_torch.simulation.channel import get_channel
from pabp_torch.simulation.levels import as_levels

_THOROUGH = {"values": 1 << 29, "errors": 400}


def bound(
    name: str,
    code: Code | str | tuple[int, int],
    ebn0_db: Any,
    *,
    modulation: str = "bpsk",
    channel: str | Mapping[str, Any] = "awgn",
    soft_input: str | None = None,
    metric: str = "fer",
    multiplicity: float | None = None,
    kv_frames: int | None = None,
    seed: int = 0,
    return_counts: bool = False,
) -> Any:
    """A reference curve as numbers.

    One that does not apply to the code or the channel raises a ValueError that says why. See
    docs/guide/plots.md.

    Args:
        name: "hard", "kv", "rcu", "meta_converse", "normal", "poltyrev" or "poltyrev_hard".
        code: A code, a name that `get_code` takes, or just the size (n_bits, k_bits).
        ebn0_db: A number, several, or a range such as "3:0.5:5".
        modulation, channel, soft_input: As for `sweep`.
        metric: "fer", or for "hard" and the two of Poltyrev also "ber".
        multiplicity: Of "kv"; None is infinite.
        kv_frames, seed: "kv" is estimated from random frames, up to 400 errors or so many frames.
            The default takes some seconds. It warns of a point with few errors.
        return_counts: For "kv", return the arrays (rates, errors, frames).

    Returns:
        A NumPy array with one error rate for each Eb/N0.

    Example:
        >>> import pabp_torch as pabp
        >>> [f"{fer:.1e}" for fer in pabp.bound("rcu", (128, 64), [2, 3])]
        ['8.5e-03', '8.7e-05']
    """
    if isinstance(name, str) and name == "ml":
        raise ValueError(
            "ml is measured, not computed: it is ml_errors / frames of a sweep's rows."
        )
    _checks.choice("name", name, [each for each in references.REFERENCES if each != "ml"])
    _checks.choice("metric", metric, ERROR_RATES)
    if name != "kv" and (multiplicity, kv_frames, seed, return_counts) != (None, None, 0, False):
        raise ValueError(f"multiplicity, kv_frames, seed and return_counts are for kv, not {name}.")
    columns = _columns(code)
    law = get_channel(channel, modulation, soft_input, symbol_bits=columns.get("symbol_bits", 1))
    setting, levels = setting_of(columns | law.identity), _levels(ebn0_db)
    try:
        if law.own:
            raise references.Inapplicable(f"the law of the channel {law.name} is not known")
        if name != "kv":
            return references.formula(name, setting, np.array(levels), metric)
        references.check(name, setting, metric)
    except references.Inapplicable as reason:
        raise ValueError(f"The bound {name} does not apply to {setting.code}: {reason}.") from None
    trial = koetter_vardy.checked_trial(multiplicity, kv_frames)._replace(**_THOROUGH)
    samples = _estimates(setting, levels, trial._replace(seed=_checks.integer("seed", seed, 0)))
    rates = np.array([x.y for x in samples], float)
    if _checks.flag("return_counts", return_counts):
        return rates, np.array([x.errors for x in samples]), np.array([x.frames for x in samples])
    return rates


def _columns(code: object) -> dict[str, Any]:
    if isinstance(code, tuple | list) and len(code) == 2:
        n_bits = _checks.integer("n_bits", code[0], 1, MAX_PRODUCT_BITS)
        k_bits = _checks.integer("k_bits", code[1], 1, n_bits)
        return {"code": f"({n_bits},{k_bits})", "n_bits": n_bits, "k_bits": k_bits}
    code = get_code(code) if isinstance(code, str) else code
    if not isinstance(code, Code):
        raise ValueError(f"code must be a code, its name or (n_bits, k_bits), not {code!r}.")
    return columns_of(code)


def _levels(ebn0_db: Any) -> list[float]:
    """With their repeats, which a sweep would drop."""
    values = ebn0_db.tolist() if hasattr(ebn0_db, "tolist") else ebn0_db
    if isinstance(values, list | tuple) and values:
        return [as_levels([value])[0] for value in values]
    return as_levels(values)


def _estimates(setting: Setting, levels: list[float], trial: koetter_vardy.Trial) -> list[Sample]:
    """Beyond a level without errors no frames are spent."""
    samples, goes_on = {}, True
    for level in sorted(set(levels)):
        sample = (
            koetter_vardy.estimate(setting, level, trial) if goes_on else Sample(level, 0, 0, 1)
        )
        samples[level], goes_on = sample, sample.errors > 0
    if rough := [x for x in samples.values() if x.errors < koetter_vardy.FEWEST_ERRORS]:
        warn(
            f"kv is not reliable from {rough[0].x:g} dB on, where {rough[0].frames:,} frames had "
            f"{rough[0].errors} errors; raise kv_frames."
        )
    return [samples[level] for level in levels]
