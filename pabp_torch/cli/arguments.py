"""The command line as people type it, in the form that Hydra's grammar takes."""

import re
from collections.abc import Sequence

from pabp_torch._conf import CONF_DIR
from pabp_torch._paths import user_path

FOLDER_FLAGS = ("--config-dir", "-cd", "--config-path", "-cp")
_OVERRIDE = re.compile(r"~|[+\w][\w.+@/]*=")


def for_hydra(arguments: Sequence[str]) -> list[str]:
    """`arguments` with absolute config folders, quotes where they are needed, and flags last."""
    multirun = bool({"-m", "--multirun"} & set(arguments))
    overrides, flags = [], []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        flag, _, value = argument.partition("=")
        if before in FOLDER_FLAGS:
            flags.append(str(user_path(argument).absolute()))
        elif flag in FOLDER_FLAGS and value:
            flags += [flag, str(user_path(value).absolute())]
        elif _OVERRIDE.match(argument):
            overrides.append(_quoted(argument, multirun))
        else:
            flags.append(argument)
    if {"--config-path", "-cp"} & set(flags) and not {"--config-dir", "-cd"} & set(flags):
        flags += ["--config-dir", str(CONF_DIR)]  # For what the user's folder lacks.
    return overrides + flags  # argparse takes no flag between two overrides.


def _quoted(override: str, multirun: bool) -> str:
    # channel is both a key and a group, and a group takes no plus.
    override = re.sub(r"^\++(?=channel=)", "", override)
    # A plus adds a decoder's key whether or not its preset lists it.
    override = re.sub(r"^\+(?=decoder\.)", "++", override)
    if {"'", '"'} & set(override):
        return override
    # To Hydra a range is a job for each value, which only a multirun can be.
    if override.startswith("ebn0_db=range(") and not multirun:
        return f"ebn0_db='{override.partition('=')[2]}'"
    return re.sub(r"(?<=[=,\[])~[^,\]]*", r"'\g<0>'", override)
