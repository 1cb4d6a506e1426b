"""The cyclic redundancy check at the end of a frame."""

from collections.abc import Sequence
from typing import Any

from pabp_torch import _checks

_ONES = 0xFFFFFFFF
NAMED: dict[str, dict[str, Any]] = {
    "crc16_ccitt": {"width": 16, "poly": 0x1021, "init": 0xFFFF},
    "crc16_x25": {"width": 16, "poly": 0x1021, "init": 0xFFFF, "reflect": True, "xor": 0xFFFF},
    "crc32": {"width": 32, "poly": 0x04C11DB7, "init": _ONES, "reflect": True, "xor": _ONES},
    "crc32c": {"width": 32, "poly": 0x1EDC6F41, "init": _ONES, "reflect": True, "xor": _ONES},
}
_REFLECTED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Crc:
    """A CRC in the usual parameters; `poly` is without its leading term.

    Args:
        skip: The CRC leaves out this many bytes at the start, or any one of several such counts.
        required: If false, frames may also come without a CRC.
    """

    def __init__(
        self,
        width: int,
        poly: int,
        init: int = 0,
        reflect: bool = False,
        xor: int = 0,
        byte_order: str = "big",
        skip: int | Sequence[int] = 0,
        required: bool = True,
    ) -> None:
        self.width = _checks.integer("crc.width", width, 8, 64)
        if self.width % 8:
            raise ValueError(f"crc.width must be a multiple of 8, not {width}.")
        self._mask = 2**self.width - 1
        poly = _checks.integer("crc.poly", poly, 1, self._mask)
        self._init = _checks.integer("crc.init", init, 0, self._mask)
        self._xor = _checks.integer("crc.xor", xor, 0, self._mask)
        self._reflect = _checks.flag("crc.reflect", reflect)
        self._little = _checks.choice("crc.byte_order", byte_order, ["big", "little"]) == "little"
        skips = skip if isinstance(skip, list | tuple) and skip else [skip]
        self.skips = [_checks.integer("crc.skip", count, 0) for count in skips]
        self.luck = len(self.skips) / 2**self.width
        """How often it is right by chance."""
        self.required = _checks.flag("crc.required", required)
        self._table = [byte << self.width - 8 for byte in range(256)]
        for _ in range(8):
            self._table = [x << 1 & self._mask ^ poly * (x >> self.width - 1) for x in self._table]

    def of(self, data: bytes) -> int:
        register = self._init
        for byte in data.translate(_REFLECTED) if self._reflect else data:
            register = register << 8 & self._mask ^ self._table[register >> self.width - 8 ^ byte]
        if self._reflect:
            register = int(f"{register:0{self.width}b}"[::-1], 2)
        return register ^ self._xor

    def is_right(self, frame: bytes) -> bool:
        end = len(frame) - self.width // 8
        sent = int.from_bytes(frame[end:], "little" if self._little else "big")
        return any(skip < end and self.of(frame[skip:end]) == sent for skip in self.skips)
