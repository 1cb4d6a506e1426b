"""Completes a class's docstring from those of its bases, so that `help` shows it whole.

In the source, a class lists only the arguments and attributes that it adds or redefines.
"""

import inspect
import json
import re
import textwrap
from collections.abc import Iterable

_SECTION = re.compile(r"^(Args|Returns|Attributes|Example):\n", re.MULTILINE)
_ENTRY = re.compile(r"^    ([\w*, ]+): (.*(?:\n {8}.*)*)", re.MULTILINE)


def sections(docstring: str | None) -> dict[str, str]:
    """The text under each heading. That before the first one has the key ""."""
    parts = ["", *_SECTION.split(inspect.cleandoc(docstring or ""))]
    return dict(zip(parts[::2], map(str.rstrip, parts[1::2]), strict=True))


def entries(section: str) -> dict[str, str]:
    """The meaning of each name in a list of arguments or attributes."""
    found = _ENTRY.findall(section)
    return {name: " ".join(text.split()) for names, text in found for name in names.split(", ")}


def complete(public: Iterable[object]) -> None:
    """Rewrite the docstrings of the classes among `public`. Under `python -OO` there are none."""
    classes = [each for each in public if isinstance(each, type) and each.__doc__]
    for cls, docstring in [(cls, _completed(cls)) for cls in classes]:
        cls.__doc__ = docstring


def _completed(cls: type) -> str:
    lineage = [sections(x.__doc__) for x in cls.__mro__ if x.__module__.startswith(__package__)]
    parameters = inspect.signature(cls).parameters
    known = _inherited(lineage, "Args")
    arguments = {name: known[name] for name in ("code", *known) if name in parameters}
    if hasattr(cls, "__signature__"):  # A decoder, whose defaults are not in its source.
        for name in arguments.keys() - {"code"}:
            default = parameters[name].default
            shown = json.dumps(default) if isinstance(default, str) else repr(default)
            arguments[name] += f" Default: {shown}."
    attributes = _inherited(lineage, "Attributes")
    parts = {
        "Args": _listed(arguments),
        "Returns": next((each["Returns"] for each in lineage if "Returns" in each), ""),
        "Attributes": _listed({key: x for key, x in attributes.items() if key not in arguments}),
        "Example": lineage[0].get("Example"),
    }
    return "\n\n".join([lineage[0][""], *(f"{key}:\n{x}" for key, x in parts.items() if x)])


def _inherited(lineage: list[dict[str, str]], heading: str) -> dict[str, str]:
    """The nearest class's entries come first, and stand."""
    merged: dict[str, str] = {}
    for each in lineage:
        for name, text in entries(each.get(heading, "")).items():
            merged.setdefault(name, text)
    return merged


def _listed(meanings: dict[str, str]) -> str:
    wrapper = textwrap.TextWrapper(92, "    ", " " * 8, break_on_hyphens=False)
    return "\n".join(wrapper.fill(f"{name}: {text}") for name, text in meanings.items())
