"""The code and the channel of a curve: all that a reference curve depends on."""

import functools
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pabp_torch.codes import Code, ProductCode, get_code
from pabp_torch.simulation.channel import Channel, channel_of


class Size(NamedTuple):
    n_bits: int
    k_bits: int
    symbol_bits: int = 1
    distance: int | None = None
    """In symbols, of an RS or BCH code."""

    @property
    def rate(self) -> float:
        return self.k_bits / self.n_bits

    @property
    def singleton(self) -> int:
        """The largest distance that a code of this size can have, as an RS code does."""
        return (self.n_bits - self.k_bits) // self.symbol_bits + 1


class Setting(NamedTuple):
    """Curves of one setting share their bounds."""

    code: str
    size: Size | None
    channel: Channel | None
    """None for a user's own, of which we know neither the law nor the true LLRs."""
    channel_name: str


def setting_of(row: Mapping[str, Any]) -> Setting:
    """That of a row of results. Without the columns for the code's size, its name must tell."""
    if not {"n_bits", "k_bits"} <= row.keys() and (code := code_named(row["code"])):
        row = columns_of(code) | dict(row)
    return Setting(row["code"], _size(row), channel_of(row), row.get("channel", "awgn"))


def _size(row: Mapping[str, Any]) -> Size | None:
    if not {"n_bits", "k_bits"} <= row.keys():
        return None
    size = Size(**{key: int(row[key]) for key in Size._fields if row.get(key)})
    if size.k_bits > size.n_bits or size.n_bits % size.symbol_bits:
        return None
    is_still_rs = size.symbol_bits > 1 and "_punctured" in row["code"]
    return size._replace(distance=size.singleton) if is_still_rs else size


def columns_of(code: Code) -> dict[str, Any]:
    return {"code": code.name, **{key: getattr(code, key, None) for key in Size._fields}}


@functools.lru_cache(maxsize=8)
def code_named(name: str) -> Code | None:
    """The code that calls itself `name`, which spells out its unusual options."""
    readers: dict[str, tuple[str, Callable[[str], object]]] = {
        "poly": ("field_poly", functools.partial(int, base=16)),
        "root": ("first_root", int),
        "step": ("root_step", int),
        "dual": ("basis", lambda _: "dual"),
        "conventional": ("basis", lambda _: "polynomial"),
    }
    suffix = re.compile(rf"_({'|'.join(readers)})([0-9a-f]*)")

    def component(name: str) -> Code:
        options: Any = {readers[key][0]: readers[key][1](x) for key, x in suffix.findall(name)}
        return get_code(suffix.sub("", name), **options)

    try:
        return functools.reduce(ProductCode, map(component, name.split("_x_")))
    except ValueError:
        return None
