"""Users' own decoders and channels, from a config with Hydra's `_target_`."""

import functools
import inspect
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig

from pabp_torch.codes import Code
from pabp_torch.simulation.foreign import blamed_on


def build_target(config: Mapping[str, Any], code: Code, kind: str) -> Callable[..., Any]:
    """The callable that `config` describes. Its keys are the target's keyword arguments.

    A target with a parameter `code` gets the code. A class, or a function that needs nothing more,
    is called to make the callable; any other function is the callable.
    """
    _let_users_modules_be_found()
    path = config["_target_"]
    options = {key: value for key, value in config.items() if key != "_partial_"}
    with blamed_on(f"Building your {kind} {path}"):
        try:
            bound = hydra.utils.instantiate(options, _partial_=True, _convert_="all")
        except hydra.errors.InstantiationException as error:
            raise _root_cause(error) from None
        parameters = _parameters(bound)
        if "code" in parameters and "code" not in options:
            bound = functools.partial(bound, code=code)
        lacking = any(
            each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
            for each in _parameters(bound).values()
        )
        is_factory = inspect.isclass(bound.func) or not lacking
        made = bound() if is_factory and not config.get("_partial_") else bound
    if not callable(made):
        raise ValueError(f"The {kind} {path} gave {type(made).__name__}, which cannot be called.")
    return made


def _parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except ValueError:  # A built-in, or options that the call itself will refuse by name.
        return {}


def _root_cause(error: BaseException) -> BaseException:
    return _root_cause(error.__cause__) if error.__cause__ else error


def _let_users_modules_be_found() -> None:
    """Beside their configs, or in the working folder; installed packages keep the first say."""
    sources = HydraConfig.get().runtime.config_sources
    folders = [source.path for source in sources if source.provider in ("main", "command-line")]
    sys.path += [path for path in (str(Path.cwd()), *folders) if path not in sys.path]
