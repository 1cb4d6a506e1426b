"""Users' own decoders and channels, called so that their faults are reported as theirs."""

import contextlib
import functools
import inspect
import itertools
import traceback
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from pabp_torch._deadline import Overtime
from pabp_torch._device import on_the_cpu
from pabp_torch.codes import Code
from pabp_torch.decoders.backends import Backend, Call
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.inputs import inspect_values
from pabp_torch.decoders.result import DecodeResult, transform


class ForeignError(ValueError):
    """A user's decoder or channel raised, or returned what it must not."""


class _Foreign(Backend):
    name = "foreign"


class ForeignDecoder(Decoder):
    """Any callable from LLRs [batch, n_bits] to bits of that shape, or to an object with `.bits`.

    `options` are those that a config built it with.
    """

    soft_output = False

    def __init__(
        self,
        code: Code,
        decode: Callable[[Tensor], Any],
        name: str | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(code)
        self.name, self.options = name or name_of(decode), dict(options or {})
        self.module = _module_of(decode)
        self._decode_frames = functools.partial(decode)

    def _backend(self, call: Call) -> Backend:
        return _Foreign()

    def forward(self, llr: Tensor) -> DecodeResult:
        who = f"Your decoder {self.name}"
        with blamed_on(who):
            result = self._decode_frames(llr.clone())  # The counts need the LLRs afterwards.
        bits = _as_tensor(who, getattr(result, "bits", result), llr.shape, "codeword bits")
        if not _are_bits(bits):
            raise ForeignError(f"{who} returned values other than 0 and 1; for LLRs, give llr < 0.")
        if isinstance(result, DecodeResult):
            result = transform(result, lambda field: field.to(llr.device))
            return transform(result, lambda field: field.to(torch.uint8), "bits")
        bits = bits.to(llr.device, torch.uint8)
        iterations = bits.new_zeros(len(bits), dtype=torch.int64)
        # There is no soft output, and nothing reads it, so the input stands in.
        return DecodeResult(bits, llr, self.code.is_codeword(bits), iterations)


class ForeignChannel:
    """Any callable `(bits, ebn0_db, rate, generator)` that gives LLRs, as `awgn_llr` does."""

    def __init__(
        self,
        send: Callable[..., Any],
        name: str | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.name, self.options = name or name_of(send), dict(options or _bound_options(send))
        self.module = _module_of(send)
        self._send = send
        try:
            inspect.signature(getattr(send, "forward", send)).bind(*range(4))
            self._takes_position = True
        except (TypeError, ValueError):
            self._takes_position = False

    def __call__(self, sent: np.ndarray, ebn0_db: float, rate: float, seed: int) -> np.ndarray:
        """The float32 LLRs of the words `sent`, which the same `seed` gives again."""
        who = f"Your channel {self.name}"
        arguments = torch.from_numpy(sent.copy()), ebn0_db, rate
        generator = torch.Generator().manual_seed(seed)
        with blamed_on(who), torch.no_grad(), torch.random.fork_rng(devices=[]), on_the_cpu():
            # For a channel that forgets to pass the generator on.
            torch.default_generator.manual_seed(seed ^ 2**31)
            if self._takes_position:
                result = self._send(*arguments, generator)
            else:
                result = self._send(*arguments, generator=generator)
        llr = _as_tensor(who, result, torch.Size(sent.shape), "LLRs")
        if not llr.dtype.is_signed:
            raise ForeignError(f"{who} returned bits, not LLRs; give 1 - 2.0 * bits.")
        if llr.isnan().any():
            raise ForeignError(f"{who} returned NaN; use 0 for an unknown bit.")
        inspect_values(llr)
        return llr.to("cpu", torch.float32).numpy().copy()


@contextlib.contextmanager
def blamed_on(who: str) -> Iterator[None]:
    """Turn an exception into a `ForeignError` that says where in the user's code it came from."""
    try:
        yield
    except Overtime:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[2:]
        theirs = [frame for frame in frames if "site-packages" not in frame.filename] or frames
        place = f" ({theirs[-1].filename}, line {theirs[-1].lineno})" if theirs else ""
        raise ForeignError(f"{who} raised {type(error).__name__}: {error}{place}") from error


def device_of(module: nn.Module) -> torch.device:
    """Where its weights are, or the CPU if it has none."""
    weights = itertools.chain(module.parameters(), module.buffers())
    return next((values.device for values in weights), torch.device("cpu"))


def name_of(function: Any) -> str:
    if isinstance(function, functools.partial):
        return name_of(function.func)
    return getattr(function, "__name__", type(function).__name__).strip("<>")


def _module_of(function: Any) -> nn.Module | None:
    """The module that `function` is, or is a method of."""
    if isinstance(function, functools.partial):
        return _module_of(function.func)
    owner = getattr(function, "__self__", function)
    return owner if isinstance(owner, nn.Module) else None


def _bound_options(function: Any) -> dict[str, Any]:
    keywords = function.keywords if isinstance(function, functools.partial) else {}
    return {key: x for key, x in keywords.items() if isinstance(x, int | float | str)}


def _are_bits(values: Tensor) -> bool:
    if values.dtype in (torch.bool, torch.uint8):
        return values.dtype == torch.bool or bool(values.max() <= 1)
    return torch.equal(values, values.bool().to(values.dtype))


def _as_tensor(who: str, result: Any, shape: torch.Size, wanted: str) -> Tensor:
    if isinstance(result, np.ndarray) and result.dtype.kind in "biuf":
        result = torch.from_numpy(np.array(result))
    if not isinstance(result, Tensor) or result.is_complex():
        kind = getattr(result, "dtype", type(result).__name__)
        raise ForeignError(f"{who} returned {kind}, not a real tensor of {wanted}.")
    if result.shape != shape:
        raise ForeignError(
            f"{who} returned the shape {list(result.shape)}, but must return {wanted} "
            f"of the shape [batch, n_bits], here {list(shape)}."
        )
    return result.detach()
