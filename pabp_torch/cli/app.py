"""The Hydra entry point of every command: configs, help, logging and errors."""

import functools
import logging
import os
import re
import sys
import textwrap
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import hydra
import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from pabp_torch._conf import CONF_DIR, config_names
from pabp_torch._paths import user_path
from pabp_torch.cli import arguments, launcher, sources
from pabp_torch.codes.catalog import FAMILIES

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
_NO_RANGE = "code.ebn0_db is the range of a sweep, and has no effect on this command."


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
            if config_name != "sweep" and any("code.ebn0_db=" in each for each in overrides()):
                warnings.warn(_NO_RANGE, stacklevel=1)
            task(cfg)
        except _USER_ERRORS as error:
            if wants_traceback:
                raise
            if not is_multirun():
                sys.exit(f"Error: {_explain(error, config_name)}")
            # The other jobs go on, and Hydra raises this again when they are done.
            print(f"This job failed: {_explain(error, config_name)}", file=sys.stderr)
            raise

    sys.argv[1:] = arguments.for_hydra(sys.argv[1:])
    sources.install()
    OmegaConf.register_new_resolver(
        "output_root", lambda folder: str(user_path(str(folder or DEFAULT_ROOT))), replace=True
    )
    os.environ[_FULL_ERROR] = "1"  # Hydra then raises errors and leaves the printing to us.
    try:
        sources.with_any_code(hydra.main(str(CONF_DIR), config_name, version_base="1.3")(job))
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
    except _USER_ERRORS as error:
        if wants_traceback:
            raise
        sys.exit(f"Error: {_explain(error, config_name)}")
    except RuntimeError as error:
        if wants_traceback or not launcher.raised(error):
            raise
        sys.exit(f"Error: the launcher could not run the jobs. {str(error).strip()}")
    finally:
        if not wants_traceback:
            del os.environ[_FULL_ERROR]


def is_multirun() -> bool:
    return HydraConfig.get().mode == RunMode.MULTIRUN


def overrides() -> list[str]:
    """The running job's part of the command line."""
    return list(HydraConfig.get().overrides.task)


def compose_again(changed: Iterable[str] | None = None) -> DictConfig:
    """The running job's config, with its own overrides or with `changed` ones."""
    name, texts = HydraConfig.get().job.config_name, overrides() if changed is None else [*changed]
    return sources.with_any_code(lambda: hydra.compose(name, texts))


def refuse_unknown_keys(cfg: DictConfig, config_name: str) -> None:
    """Hydra lets `+key=value` add any key, which would then be ignored."""
    known = _keys(config_name)
    if "experiment" in known and "experiment" in cfg:
        raise ValueError("An experiment's '# @package' line must name _global_, or be left out.")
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
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"


def _source(config_name: str) -> str:
    return (CONF_DIR / f"{config_name}.yaml").read_text(encoding="utf-8")


@functools.cache
def _entries(config_name: str) -> dict[str, Any]:
    return yaml.safe_load(_source(config_name))


def _groups(config_name: str) -> dict[str, Any]:
    """The config groups that a command has, with their default choices."""
    entries = _entries(config_name).get("defaults", [])
    pairs = (pair for entry in entries if isinstance(entry, dict) for pair in entry.items())
    return {key.split()[-1]: choice for key, choice in pairs if "hydra/" not in key}


def _keys(config_name: str) -> list[str]:
    own = [key for key in _entries(config_name) if key not in ("defaults", "hydra")]
    return list(dict.fromkeys([*_groups(config_name), *own]))


def _help(config_name: str) -> str:
    keys = re.sub(r"^(defaults|hydra):\n( .*\n)*\n?", "", _source(config_name), flags=re.MULTILINE)
    parts = [f"Usage: pabp {config_name.replace('_', '-')} [-m] [key=value ...]", keys.strip()]
    for group, default in _groups(config_name).items():
        if config_names(group):
            choice = "NAME" if default in (None, "???") else default
            title = f"{group.capitalize()}s ({group}={choice}): "
            parts.append(textwrap.fill(title + choices(group), 100, subsequent_indent="  "))
    parts.append("--cfg job prints every option. -m runs each combination of values such as a=1,2.")
    return "\n\n".join(parts)


def choices(group: str) -> str:
    others = f", any {FAMILIES}, and NAME_product" if group == "code" else ""
    return ", ".join(config_names(group)) + others


def _explain(error: BaseException, config_name: str) -> str:
    """The error in the user's terms, without Hydra's search paths and OmegaConf's node types."""
    text = str(error) or type(error).__name__
    if isinstance(error, OSError) and error.strerror and error.filename:
        return f"{error.filename}: {error.strerror}."
    if found := re.search(r"Could not find '(\w+)/(.*)'", text):
        return f"There is no {found[1]} {found[2]!r}; the choices are {choices(found[1])}."
    if found := re.search(r"You must specify '(\w+)'", text):
        return f"Give {found[1]}=NAME; the choices are {choices(found[1])}."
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
