"""The Hydra entry point of every command: configs, help, logging and errors."""

import logging
import os
import re
import sys
import textwrap
from collections.abc import Callable
from typing import Any

import hydra
import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from pabp_torch._conf import CONF_DIR, config_names

DEFAULT_ROOT = "outputs"
_USER_ERRORS = (
    ValueError,
    OSError,
    MemoryError,
    HydraException,
    OmegaConfBaseException,
    yaml.YAMLError,
)
_FULL_ERROR = "HYDRA_FULL_ERROR"
_GROUP_TITLES = {"code": "Codes", "decoder": "Decoders", "experiment": "Experiments"}


def run(task: Callable[[DictConfig], object], config_name: str) -> None:
    """Call `task` with conf/<config_name>.yaml and the overrides on the command line.

    That file lists `command` among its defaults. It is also the command's help, so its comments
    are for users. A ValueError or OSError ends the program with its message alone.
    """
    if {"-h", "--help"} & set(sys.argv[1:]):
        print(_help(config_name))
        return
    wants_traceback = os.environ.get(_FULL_ERROR) == "1"

    def job(cfg: DictConfig) -> None:
        _show_log_messages()
        try:
            refuse_unknown_keys(cfg, config_name)
            task(cfg)
        except _USER_ERRORS as error:
            if wants_traceback:
                raise
            if not is_multirun():
                sys.exit(f"Error: {_explain(error, config_name)}")
            # The other jobs go on, and Hydra raises this again when they are done.
            print(f"This job failed: {_explain(error, config_name)}", file=sys.stderr)
            raise

    # argparse takes no flag between two overrides.
    sys.argv[1:] = sorted(
        sys.argv[1:], key=lambda argument: not re.match(r"~|[+\w][\w.+@/]*=", argument)
    )
    OmegaConf.register_new_resolver("output_root", lambda x: str(x or DEFAULT_ROOT), replace=True)
    os.environ[_FULL_ERROR] = "1"  # Hydra then raises errors and leaves the printing to us.
    try:
        hydra.main(str(CONF_DIR), config_name, version_base="1.3")(job)()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
    except _USER_ERRORS as error:
        if wants_traceback:
            raise
        sys.exit(f"Error: {_explain(error, config_name)}")
    finally:
        if not wants_traceback:
            del os.environ[_FULL_ERROR]


def is_multirun() -> bool:
    return HydraConfig.get().mode == RunMode.MULTIRUN


def refuse_unknown_keys(cfg: DictConfig, config_name: str) -> None:
    """Hydra lets `+key=value` add any key, which would then be ignored."""
    known = _keys(config_name)
    if "experiment" in known and "experiment" in cfg:
        raise ValueError(
            "The experiment's file must start with the line '# @package _global_', in UTF-8 "
            "without a byte-order mark."
        )
    for key in cfg:
        if key not in known:
            raise ValueError(f"There is no key {key!r}; the keys are {', '.join(known)}.")


class _StandardError(logging.Handler):
    """Looks up sys.stderr for each message, since a progress display replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr)


def _show_log_messages() -> None:
    logger = logging.getLogger("pabp_torch")
    logger.setLevel(logging.INFO)
    if not any(isinstance(handler, _StandardError) for handler in logger.handlers):
        logger.addHandler(_StandardError())


def _source(config_name: str) -> str:
    return (CONF_DIR / f"{config_name}.yaml").read_text(encoding="utf-8")


def _groups(config_name: str) -> dict[str, Any]:
    """The config groups that a command has, with their default choices."""
    entries = yaml.safe_load(_source(config_name)).get("defaults", [])
    pairs = (pair for entry in entries if isinstance(entry, dict) for pair in entry.items())
    return {key.split()[-1]: choice for key, choice in pairs if "hydra/" not in key}


def _keys(config_name: str) -> list[str]:
    own = [key for key in yaml.safe_load(_source(config_name)) if key not in ("defaults", "hydra")]
    return [*_groups(config_name), *own]


def _help(config_name: str) -> str:
    keys = re.sub(r"^(defaults|hydra):\n( .*\n)*\n?", "", _source(config_name), flags=re.MULTILINE)
    parts = [f"Usage: pabp {config_name.replace('_', '-')} [-m] [key=value ...]", keys.strip()]
    for group, default in _groups(config_name).items():
        if names := config_names(group):
            choice = "NAME" if default in (None, "???") else default
            title = f"{_GROUP_TITLES.get(group, 'Choices')} ({group}={choice}): "
            parts.append(textwrap.fill(title + ", ".join(names), 100, subsequent_indent="  "))
    parts.append("--cfg job prints every option. -m runs each combination of values such as a=1,2.")
    return "\n\n".join(parts)


def _explain(error: BaseException, config_name: str) -> str:
    """The error in the user's terms, without Hydra's search paths and OmegaConf's node types."""
    text = str(error) or type(error).__name__
    if isinstance(error, OSError) and error.strerror and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, UnicodeDecodeError):
        return f"A config file is not UTF-8 ({text})."
    if found := re.search(r"Could not find '(\w+)/(.*)'", text):
        group, name = found.groups()
        if group == "code" and (sizes := re.fullmatch(r"(e?)(rs|bch)(\d+)_(\d+)", name)):
            keys = "code={1} code.n={2} code.k={3}".format(*sizes.groups())
            return f"{name} has no config; write {keys}{' code.extended=true' * bool(sizes[1])}."
        return f"There is no {group} {name!r}; the choices are {', '.join(config_names(group))}."
    if found := re.search(r"You must specify '(\w+)'", text):
        return f"Give {found[1]}=NAME; the choices are {', '.join(config_names(found[1]))}."
    if found := re.search(r"Could not override '([\w.]+)'", text):
        group, _, key = found[1].rpartition(".")
        if group:
            return f"The chosen {group} has no key {key!r}; --cfg job shows the keys it has."
        return f"There is no key {key!r}; the keys are {', '.join(_keys(config_name))}."
    if isinstance(error, MissingMandatoryValue):
        return f"Give a value for {error.full_key}, as in {error.full_key}=..."
    if type(error).__name__ == "OverrideParseException":
        return (
            f"Cannot read {getattr(error, 'override', '')!r}. Arguments are key=value; "
            "a value with spaces, commas, =, brackets or non-ASCII letters needs inner quotes: "
            "\"key='a (b)'\"."
        )
    return re.split(r"\n\s*(?:full_key:|Config search path:)", text)[0].strip()
