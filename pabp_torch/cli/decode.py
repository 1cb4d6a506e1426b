"""`pabp decode`: from a file of soft values to a file of messages."""

import logging
import re
import signal
import sys
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from pabp_torch import _checks
from pabp_torch._conf import config_names
from pabp_torch._paths import user_path
from pabp_torch.api.decoding import decode_file
from pabp_torch.api.receiving import receive_file
from pabp_torch.cli import app
from pabp_torch.cli.components import build_code, build_decoder, file_name, text_or_none
from pabp_torch.codes import Code
from pabp_torch.decoders import Decoder, get_decoder
from pabp_torch.decoders.catalog import best_preset
from pabp_torch.files.soft_values import SoftFile
from pabp_torch.files.source import STANDARD_STREAM
from pabp_torch.files.symbol_likelihoods import SymbolFile
from pabp_torch.recordings.links.link import Link, get_link
from pabp_torch.recordings.writers import Outputs

_log = logging.getLogger(__name__)
_PLAIN_KEYS = ("scale", "llr_sign", "bit_order", "symbol_order", "mask", "device")
_HEX_KEY = re.compile(r"^(\+*(?:link\.sync|link\.mask|mask)=)(?!(?i:null)$)(\w+)$")
_DEFAULT_WITH_OPTIONS, _LINK_WITH_OPTIONS = "hd_pabp", "pabp_osd"
"""Options without decoder= are these decoders', so that their meaning never depends on the code."""


def main() -> None:
    # Leaving by an exception removes the drafts of the output files.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    implied = not _is_given(r"\+*decoder=(?!\{)") and _is_given(r"[+~]*decoder[.=]")
    has_link = _is_given(r"\+*link=")
    if implied:
        sys.argv.insert(1, f"decoder={_LINK_WITH_OPTIONS if has_link else _DEFAULT_WITH_OPTIONS}")
    if has_link and not _is_given(r"\+*code="):
        sys.argv[1:] = [re.sub(r"^\+*code\.", "++link.code.", each) for each in sys.argv[1:]]
    # Hydra would read hex digits such as 7E10 or 0100 as a number.
    sys.argv[1:] = [_HEX_KEY.sub(r"\1'\2'", each) for each in sys.argv[1:]]
    app.run(lambda cfg: decode(cfg, implied=implied), "decode")


def _is_given(pattern: str) -> bool:
    return any(re.match(pattern, argument) for argument in sys.argv[1:])


def decode(cfg: DictConfig, *, implied: bool = False) -> None:
    if app.is_multirun():
        raise ValueError("decode takes no -m: each job would replace the output of the one before.")
    if cfg.get("code") is None and cfg.get("link") is None:
        raise ValueError(
            f"Give code=NAME; the choices are {app.choices('code')}. For a receiver's stream, "
            f"give link=NAME; the choices are {', '.join(config_names('link'))}."
        )
    by_symbols = _checks.choice("soft_input", cfg.soft_input, ("bits", "symbols")) == "symbols"
    if by_symbols and cfg.get("link") is not None:
        raise ValueError(
            "A link's stream holds bits; soft_input=symbols needs code= without link=."
        )
    source = (SymbolFile if by_symbols else SoftFile)(
        file_name("input", cfg.input),
        format=cfg.format,
        variable=text_or_none(cfg.variable),
        wrapped=cfg.wrapped,
        padding=cfg.padding,
    )
    outputs = _outputs(cfg, source.path)
    if cfg.get("link") is not None:
        link = _link(cfg)
        decoder = _decoder(cfg, link.decoded_code(), implied)
        receive_file(source, link, decoder, outputs, scale=cfg.scale, device=cfg.device)
    else:
        code = build_code(cfg.code)
        decoder = _decoder(cfg, code, implied) or get_decoder(best_preset(code), code)
        keys = {key: cfg[key] for key in _PLAIN_KEYS}
        interleave = 1 if cfg.interleave is None else cfg.interleave
        decode_file(source, decoder, outputs, interleave=interleave, **keys)


def _link(cfg: DictConfig) -> Link:
    """The config's link, with the command's own keys taking the place of its."""
    if not isinstance(cfg.link, DictConfig):
        raise ValueError("Choose a link with link=NAME; --help lists the names.")
    _checks.choice("llr_sign", cfg.llr_sign, ("p0/p1", "p1/p0"))
    if cfg.symbol_order != "forward":
        raise ValueError("A link sends its symbols in the code's order; leave symbol_order out.")
    if cfg.padding != "auto":
        raise ValueError("A link's stream has no spare bits between words; leave padding out.")
    config: Any = OmegaConf.to_container(cfg.link, resolve=True, throw_on_missing=True)
    code = cfg.get("code") or cfg.link.get("code")
    if isinstance(code, DictConfig) and "name" in code:
        config["code"] = build_code(code)
    config |= {key: cfg[key] for key in ("interleave", "mask") if cfg[key] is not None}
    if cfg.bit_order != "msb_first":
        config["bit_order"] = cfg.bit_order
    return get_link(config)


def _decoder(cfg: DictConfig, code: Code, implied: bool) -> Decoder | None:
    """The user's choice, if there is one."""
    config, best = cfg.get("decoder"), best_preset(code)
    if config is None:
        _log.info(f"Decoding with {best}, the best for {code.name}; decoder=NAME chooses another.")
        return None
    if isinstance(config, DictConfig) and not {"name", "_target_"} & set(config):
        config, implied = OmegaConf.merge({"name": _DEFAULT_WITH_OPTIONS}, config), True
    decoder = build_decoder(config, code, app.compose_again)
    if implied and decoder.name == _DEFAULT_WITH_OPTIONS:
        _log.info(
            f"Decoding with {decoder.name}, since options were given without decoder=NAME. "
            f"The best for {code.name} is {best}."
        )
    return decoder


def _outputs(cfg: DictConfig, source: Path) -> Outputs:
    output = file_name("output", cfg.output)
    if output.is_dir() or cfg.output.endswith("/"):
        raise ValueError(f"output={cfg.output} is a folder; give the name of a file.")
    is_device = output.absolute().is_relative_to("/dev") and not output.is_relative_to("/dev/shm")
    if cfg.report is not None:
        report = file_name("report", cfg.report)
    elif output == STANDARD_STREAM or is_device:
        report = None
    else:
        report = output.with_suffix(".report.csv")
    inputs = [Path("/dev/stdin") if source == STANDARD_STREAM else source]
    for key in ("code.path", "link.code.path", "decoder.weights"):
        if path := OmegaConf.select(cfg, key, throw_on_resolution_failure=False):
            inputs.append(user_path(str(path)))
    outputs = Outputs(output, report, cfg.output_format, cfg.write)
    outputs.refuse_overwriting(inputs)
    meant = {".hex": "hex", ".kss": "kiss", ".kiss": "kiss"}.get(output.suffix.lower())
    if meant and outputs.format == "auto":
        _log.info(f"{output} gets plain bytes; for {meant}, give output_format={meant}.")
    return outputs
