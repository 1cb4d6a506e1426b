"""Codes, decoders and channels as a paper would name them."""

import re

_DECODERS = {
    "abp": "ABP",
    "abp_layered": "Layered ABP",
    "abp_shuffled": "Shuffled ABP",
    "bm": "Berlekamp-Massey",
    "bp": "BP",
    "chase_pyndiah": "Chase-Pyndiah",
    "dp_rbp": "DP-RBP",
    "eflooding": "e-Flooding",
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
_CHANNELS = {"rayleigh": "Rayleigh fading", "bsc": "BSC"}


def decoder_title(name: str, label: str) -> str:
    """`label`; if it is the default, the name and its changed options, with the name spelt out."""
    details = label.removeprefix(name)
    is_default = label.startswith(name) and re.fullmatch(r"( \(.+=.+\))?", details)
    return _DECODERS.get(name, name) + details if is_default else label


def code_title(name: str) -> str:
    if (line := name.removesuffix("_product")) != name:
        return f"{code_title(line)}²"
    if "_x_" in name:
        return " × ".join(map(code_title, name.split("_x_")))
    if found := re.fullmatch(rf"({'|'.join(_FAMILIES)})(\d+)_(\d+)(_.+)?", name):
        family, n, k, variant = found.groups("")
        return f"{_FAMILIES[family]}({n},{k}){variant.replace('_', ' ')}"
    return _STANDARDS.get(name, name)


def setting_title(code: str, channel: str) -> str:
    return code_title(code) + ("" if channel == "awgn" else f", {_CHANNELS.get(channel, channel)}")
