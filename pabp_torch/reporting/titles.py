"""Codes, decoders, modulations and channels as a paper would name them."""

import re
from collections.abc import Mapping
from typing import Any

from pabp_torch.simulation.channel import Bursts, channel_of

_DECODERS = {
    "abp": "ABP",
    "abp_layered": "Layered ABP",
    "abp_shuffled": "Shuffled ABP",
    "bm": "Berlekamp-Massey",
    "bp": "BP",
    "chase": "Chase",
    "chase_pyndiah": "Chase-Pyndiah",
    "dp_rbp": "DP-RBP",
    "eflooding": "e-Flooding",
    "gmd": "GMD",
    "hd_pabp": "HD-P-ABP",
    "layered_pabp": "Layered P-ABP",
    "lrbp": "LRBP",
    "map": "Bitwise MAP",
    "ml": "ML",
    "osd": "OSD",
    "pabp": "P-ABP",
    "pabp_osd": "P-ABP-OSD",
    "pl_pabp": "PL-P-ABP",
    "pl_pabp_p": "PL-P-ABP-P",
    "tab": "TAB",
    "turbo_map": "Turbo MAP",
    "turbo_pabp": "Turbo P-ABP",
    "viterbi_bm": "Viterbi, hard RS",
    "viterbi_osd": "Viterbi-OSD",
}
_STANDARDS = {
    "jt65": "JT65 RS(63,12)",
    "kp4": "KP4 RS(544,514)",
    "p25_nid": "P25 BCH(63,16)",
    "pocsag": "POCSAG eBCH(32,21)",
}
_FAMILIES = {
    "golay": "Golay",
    "hamming": "Hamming",
    "rm": "Reed-Muller",
    "rs": "RS",
    "bch": "BCH",
    "ebch": "eBCH",
    "ccsds": "CCSDS RS",
    "dvb": "DVB RS",
}
_CHANNELS = {
    "awgn": "AWGN",
    "rayleigh": "Rayleigh fading",
    "bsc": "BSC",
    "gilbert_elliott": "Gilbert-Elliott",
}


def decoder_title(name: str, label: str) -> str:
    """`label`; if it is the default, the name spelt out, with the options that it has changed.

    Those of the modulation and the channel are left out, since they have titles of their own.
    """
    if not (default := re.fullmatch(rf"{re.escape(name)}(?: \((.+=.+)\))?", label)):
        return label
    options = default[1].split(", ") if default[1] else []
    titled = ["channel=", "modulation=", "soft_input="]
    titled += ["channel."] * ("channel=gilbert_elliott" in options)
    details = ", ".join(option for option in options if not option.startswith(tuple(titled)))
    return _DECODERS.get(name, name) + (f" ({details})" if details else "")


def code_title(name: str) -> str:
    if (line := name.removesuffix("_product")) != name:
        return f"{code_title(line)}²"
    outer, concatenated, variant = name.partition("_concatenated")
    if concatenated:
        title = "CCSDS" if outer == "ccsds" else code_title(outer)
        return f"{title} concatenated" + variant.replace("_depth", "_depth ").replace("_", ", ")
    if "_x_" in name:
        return " × ".join(map(code_title, name.split("_x_")))
    if found := re.fullmatch(rf"({'|'.join(_FAMILIES)})(\d+)_(\d+)(_.+)?", name):
        family, n, k, variant = found.groups("")
        return f"{_FAMILIES[family]}({n},{k}){variant.replace('_', ' ')}"
    return _STANDARDS.get(name, name)


def modulation_title(name: str) -> str:
    if found := re.fullmatch(r"(psk|pam|qam|fsk)(\d+)", name):
        return f"{found[2]}-{found[1].upper()}"
    return name.upper() if name in ("bpsk", "qpsk") else name


def channel_title(name: str, row: Mapping[str, Any] | None = None) -> str:
    """With a `row` of its results, it names the options that are not at their defaults."""
    channel, changed = channel_of(row or {}), ""
    if channel and channel.bursts:
        pairs = zip(Bursts._fields, channel.bursts, Bursts.of({}), strict=True)
        changed = ", ".join(
            f"{key}={x}".removesuffix(".0") for key, x, usual in pairs if x != usual
        )
    return _CHANNELS.get(name, name) + (f" ({changed})" if changed else "")
