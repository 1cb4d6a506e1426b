"""`pabp decode`: from a file of soft values to a file of messages."""

import logging
import re
import signal
import sys
from pathlib import Path

from omegaconf import DictConfig, OmegaConf

from pabp_torch._paths import user_path
from pabp_torch.api.decoding import decode_file
from pabp_torch.cli import app
from pabp_torch.cli.components import build_code, build_decoder, file_name, text_or_none
from pabp_torch.codes import Code
from pabp_torch.decoders import Decoder, get_decoder
from pabp_torch.decoders.catalog import best_preset
from pabp_torch.files.soft_values import SoftFile
from pabp_torch.recordings.writers import refuse_overwriting

_log = logging.getLogger(__name__)
_PLAIN_KEYS = ("scale", "llr_sign", "interleave", "bit_order", "device")
_DEFAULT_WITH_OPTIONS = "hd_pabp"
"""Options without decoder= are this decoder's, so that their meaning never depends on the code."""


def main() -> None:
    # Leaving by an exception removes the drafts of the output files.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    chooses = any(re.match(r"\+*decoder=(?!\{)", argument) for argument in sys.argv[1:])
    implied = not chooses and any(re.match(r"[+~]*decoder[.=]", each) for each in sys.argv[1:])
    if implied:
        sys.argv.insert(1, f"decoder={_DEFAULT_WITH_OPTIONS}")
    app.run(lambda cfg: decode(cfg, implied=implied), "decode")


def decode(cfg: DictConfig, *, implied: bool = False) -> None:
    if app.is_multirun():
        raise ValueError("decode takes no -m: each job would replace the output of the one before.")
    source = SoftFile(
        file_name("input", cfg.input),
        format=cfg.format,
        variable=text_or_none(cfg.variable),
        wrapped=cfg.wrapped,
    )
    output, report = _output_paths(cfg, source.path)
    decoder = _decoder(cfg.get("decoder"), build_code(cfg.code), implied)
    decode_file(source, decoder, output, report, **{key: cfg[key] for key in _PLAIN_KEYS})


def _decoder(config: DictConfig | None, code: Code, implied: bool) -> Decoder:
    best = best_preset(code)
    if config is None:
        _log.info(f"Decoding with {best}, the best for {code.name}; decoder=NAME chooses another.")
        return get_decoder(best, code)
    if isinstance(config, DictConfig) and not {"name", "_target_"} & set(config):
        config, implied = OmegaConf.merge({"name": _DEFAULT_WITH_OPTIONS}, config), True  # type: ignore[assignment]
    decoder = build_decoder(config, code, app.compose_again)
    if implied and decoder.name == _DEFAULT_WITH_OPTIONS:
        _log.info(
            f"Decoding with {decoder.name}, since options were given without decoder=NAME. "
            f"The best for {code.name} is {best}."
        )
    return decoder


def _output_paths(cfg: DictConfig, source: Path) -> tuple[Path, Path]:
    output = file_name("output", cfg.output)
    if output.is_dir() or cfg.output.endswith("/"):
        raise ValueError(f"output={cfg.output} is a folder; give the name of a file.")
    if cfg.report is not None:
        report = file_name("report", cfg.report)
    elif output.absolute().is_relative_to("/dev") and not output.is_relative_to("/dev/shm"):
        raise ValueError(f"The report cannot go beside {output}; give report=FILE.")
    else:
        report = output.with_suffix(".report.csv")
    inputs = [source]
    if isinstance(cfg.code, DictConfig) and "path" in cfg.code:
        inputs.append(file_name("code.path", cfg.code.path))
    if weights := OmegaConf.select(cfg, "decoder.weights", throw_on_resolution_failure=False):
        inputs.append(user_path(str(weights)))
    refuse_overwriting(output, report, inputs)
    return output, report
