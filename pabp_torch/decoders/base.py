"""What all decoders share: their record of options, and the way from the input to a back end."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import torch
from torch import Tensor, nn
from torch.nn.modules import module

from pabp_torch import _checks
from pabp_torch._warn import warn
from pabp_torch.codes import Code, PuncturedCode
from pabp_torch.decoders import backends, catalog, inputs, recipes, revisions, symbols
from pabp_torch.decoders.backends import Backend, Call
from pabp_torch.decoders.handover import decode_whole
from pabp_torch.decoders.options import Options, OptionsSignature, Preset, for_code, resolve
from pabp_torch.decoders.result import DecodeResult, with_leading_shape
from pabp_torch.decoders.saturation import decode_rescaled
from pabp_torch.decoders.self_check import Verdicts
from pabp_torch.decoders.triton_setup import no_kernel_message
from pabp_torch.decoders.tuning import is_derived

_NO_PRESET = Preset()
_READ_AT_EACH_CALL = (
    *("backend", "llr_sign", "early_stop", "min_iterations", "keep_history", "checkpoint"),
    *("damping", "extrinsic_weight", "exchange", "failure_weight", "momentum", "min_confidence"),
)


class Decoder(nn.Module):
    """A soft-input decoder, and the base of all others: a `torch.nn.Module`.

    A subclass implements `_decode_kernel`, `_decode_tensor` or both, or has back ends of its own.
    They get finite frames [batch, n_bits] of `decoded_code`, positive for 0, and must not modify
    them. The batch may be empty. A kernel's frames are contiguous float32 on the CPU.

    Args:
        code: The code to decode.
        llr_sign: "p0/p1" if a positive LLR means 0, "p1/p0" (Sionna's sign) if it means 1.
        backend: "kernel" (Numba, CPU), "triton" (fused GPU kernels), "tensor" (torch, any device)
            or "auto". Not every decoder has all of them.

    Returns:
        A module from LLRs [..., n_bits] to a `DecodeResult`.

    Attributes:
        name: That of its preset, or else of its class.
        options: Its record, a dict of every option with the value that it has for this code.
        code_type: The class of the codes that it takes.
        soft_output: Whether the magnitudes of the output LLRs carry information.
        differentiable: Whether they are a smooth function of the input.

    Example:
        >>> import pabp_torch as pabp
        >>> decoder = pabp.get_decoder("bm", pabp.get_code("rs7_3"))
        >>> isinstance(decoder, pabp.Decoder), decoder.name, decoder.soft_output
        (True, 'bm', False)
        >>> decoder.options
        {'llr_sign': 'p0/p1', 'backend': 'auto'}
    """

    code_type: ClassVar[type] = Code
    soft_output: ClassVar[bool] = True
    differentiable: bool = False
    _rescales: bool = False
    """Whether hard and saturated input must be scaled for it; see saturation.py."""
    _defaults: ClassVar[str] = "shared/decoder"
    """The file in conf/decoder that has the class's options."""

    __signature__ = OptionsSignature()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith(f"{__package__}."):
            catalog.CLASSES[cls.__name__] = cls

    def __init__(self, code: Code, *, _preset: Preset = _NO_PRESET, **options: Any) -> None:
        super().__init__()
        self.name = _preset.name or type(self).__name__
        if not self.fits(code):
            raise ValueError(catalog.misfit_message(self.name, code))
        self.code, self._preset = code, _preset
        self._given = {key: value for key, value in options.items() if not is_derived(value)}
        self.options: Options = resolve(type(self), code, _preset, options)
        self.llr_sign = _checks.choice("llr_sign", self.options["llr_sign"], ("p0/p1", "p1/p0"))
        names = sorted(backend.name for backend in self._backends())
        if (
            self.options["backend"] == backends.GpuKernels.name
            and self.options["backend"] not in names
        ):
            raise ValueError(no_kernel_message(type(self).__name__))
        self.backend = _checks.choice("backend", self.options["backend"], ("auto", *names))
        self._recipe = recipes.recipe_of(self)
        self._verdicts = Verdicts()
        self._tampered: Options = {}

    def __setattr__(self, name: str, value: Any) -> None:
        """An option that is set anew, as in `decoder.early_stop = False`, enters the record."""
        if name in vars(self) and name in vars(self).get("options", ()):
            plain = {name: for_code(value, self.code)}
            if name in _READ_AT_EACH_CALL:
                self.options, self._given = self.options | plain, self._given | plain
                self._recipe = recipes.recipe_of(self)
            elif plain[name] != for_code(vars(self)[name], self.code):
                self._tampered = self._tampered | plain
                warn(f"Setting {name} has no effect, or only a part; build a new {self.name}.")
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_preset" not in state:
            raise RuntimeError(
                "This decoder was pickled by pabp-torch 0.2 or earlier. Save its state_dict with "
                "that version, and pass it to get_decoder as weights."
            )
        super().__setstate__(state)

    @classmethod
    def fits(cls, code: Code) -> bool:
        """Whether the class can be built for this kind of code.

        Args:
            code: Any code.

        Returns:
            A bool. A code that fits may still be too large, as for `MaximumPosterior`.

        Example:
            >>> import pabp_torch as pabp
            >>> pabp.BerlekampMassey.fits(pabp.get_code("golay24_12"))
            False
        """
        return isinstance(code.mother if isinstance(code, PuncturedCode) else code, cls.code_type)

    @property
    def decoded_code(self) -> Any:
        """The code that the algorithm sees, in which punctured bits come back as erasures."""
        return self.code.mother if isinstance(self.code, PuncturedCode) else self.code

    @property
    def takes_symbols(self) -> bool:
        """Whether `decode_symbols` uses more than the bits' marginals."""
        return hasattr(self, "_decode_symbols")

    @property
    def revision(self) -> int:
        """A number that rises when a release changes what these options decide."""
        return revisions.revision_of(self)

    @property
    def backends(self) -> tuple[str, ...]:
        """The names of the back ends that it has with any options, and without Triton."""
        return tuple(x.name for x in self._backends() if x.name != backends.GpuKernels.name)

    def extra_repr(self) -> str:
        options = (f"{key}={value!r}" for key, value in self.options.items())
        return ", ".join([self.code.name, *options])

    def backend_for(self, device: torch.device | str) -> str:
        """What decodes LLRs on `device` without gradients: "kernel", "triton" or "tensor".

        With "auto", a GPU kernel must first agree with the CPU's on a few frames, so the first
        call for a device compiles both.

        Args:
            device: Where the LLRs are.

        Returns:
            The back end's name.

        Example:
            >>> import pabp_torch as pabp
            >>> pabp.get_decoder("bm", pabp.get_code("rs7_3")).backend_for("cpu")
            'kernel'
        """
        return self._backend(Call(torch.device(device))).name

    if TYPE_CHECKING:

        def __call__(self, llr: Any) -> DecodeResult: ...

    def forward(self, llr: Tensor) -> DecodeResult:
        """Decode frames; this is what `decoder(llr)` does.

        A frame's result depends on that frame and the options alone.

        Args:
            llr: A tensor or array [..., n_bits] of log P(0)/P(1), which is never modified. 0 is an
                erasure and ±inf a known bit. NaN raises a ValueError.

        Returns:
            A `DecodeResult` with the same leading shape, on the device of `llr`.

        Example:
            >>> import torch, pabp_torch as pabp
            >>> decoder = pabp.get_decoder("bm", pabp.get_code("bch7_4"))
            >>> decoder(torch.tensor([2.0, 2, -1, 2, 2, 2, 2])).bits.tolist()
            [0, 0, 0, 0, 0, 0, 0]
        """
        llr = inputs.as_llr_tensor(llr, self.code.n_bits)
        result = self._decode_input(llr, Call.on(llr, self._weights()))
        return with_leading_shape(result, llr.shape[:-1])

    def decode_symbols(self, log_likelihoods: Any) -> DecodeResult:
        """Decode from log P(received | value) for each value of each symbol.

        A decoder that `takes_symbols` uses them as they are, on the CPU and without gradients.
        Any other decodes the marginal LLRs of the bits.

        Args:
            log_likelihoods: A tensor or array [..., n, 2**symbol_bits], up to a constant for each
                symbol. A value's index is what `bits_to_symbols` gives for its bits. -inf is an
                impossible value, +inf a known one, and any constant row an erasure.

        Returns:
            The same fields as for LLRs. `extrinsic` is `llr` less the marginals.

        Example:
            >>> import torch, pabp_torch as pabp
            >>> code = pabp.get_code("rs7_3")
            >>> word = code.encode(pabp.symbols_to_bits([1, 2, 3], 3))
            >>> logs = 5.0 * torch.eye(8)[pabp.bits_to_symbols(word, 3)]
            >>> logs[:4] = 0  # Four erasures.
            >>> result = pabp.get_decoder("bm", code).decode_symbols(logs)
            >>> pabp.bits_to_symbols(code.message(result.bits), 3)
            tensor([1, 2, 3])
        """
        return symbols.decode_symbols(self, log_likelihoods)

    def _decode_input(self, llr: Tensor, call: Call) -> DecodeResult:
        if torch.jit.is_tracing():
            raise RuntimeError(
                "torch.jit.trace cannot record a decoder whose steps depend on the LLRs, or a "
                "kernel. Use torch.compile."
            )
        backend = self._backend(call)
        inputs.inspect_values(llr)
        return decode_whole(self, backend, llr.reshape(-1, self.code.n_bits), call)

    def _backends(self) -> Sequence[Backend]:
        """In the order in which "auto" prefers them."""
        usual = backends.CPU_KERNELS, backends.TENSOR_OPERATIONS
        # A subclass may instead replace `forward`.
        return [x for x in usual if hasattr(self, f"_decode_{x.name}")] or usual

    def _backend(self, call: Call) -> Backend:
        return backends.choose(self, call)

    def _require_backend(self) -> None:
        """A subclass whose back ends depend on its options calls this once it is built."""
        for backend in self._backends():
            if backend.name == self.backend:
                backend.require(self)

    def _rescaled(self, llr: Any, decode: Callable[[Any], DecodeResult]) -> DecodeResult:
        return decode_rescaled(self.decoded_code, llr, decode) if self._rescales else decode(llr)

    def _weights(self) -> list[Tensor]:
        """The parameters, also in a `DataParallel` replica, which holds them as plain tensors."""
        if not getattr(self, "_is_replica", False):
            return list(self.parameters())
        copies = (vars(part).get("_former_parameters", {}) for part in self.modules())
        return [weight for weights in copies for weight in weights.values()]

    def _tensor_elements(self) -> int:
        """The size of one frame's largest tensor, by which chunks are measured."""
        return self.decoded_code.n_bits

    def _kernel_elements(self) -> int:
        return self.code.n_bits

    def _with(self, **changes: Any) -> Self:
        """A new, untrained decoder with some other options."""
        settled = {**self._preset.changes, **self._given, **changes}
        return type(self)(self.code, _preset=self._preset._replace(changes=settled))

    def _unchosen_options(self) -> Options:
        """The record that it would have, had nothing been chosen."""
        return resolve(type(self), self.code, Preset(self._preset.name), {})

    def _warn_if_given(self, reason: str, *keys: str) -> None:
        """For options that have no effect. Programs may pass them, so it is no error."""
        for key in filter(self._given.__contains__, keys):
            if self.options[key] is True or self.options[key] != self._unchosen_options()[key]:
                warn(f"{key}={self.options[key]} has no effect on {self.name} {reason}.")


_OWN_CALL = Decoder.forward, Decoder.__call__


def is_customized(decoder: Decoder) -> bool:
    """Whether a call of `decoder` runs a user's code, which may read the whole result."""
    hooks = decoder._forward_hooks, decoder._forward_pre_hooks
    global_hooks = module._global_forward_hooks, module._global_forward_pre_hooks
    call = getattr(decoder.forward, "__func__", None), type(decoder).__call__
    return call != _OWN_CALL or any(hooks + global_hooks)
