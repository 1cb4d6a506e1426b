"""The tensors in a file from `torch.save`. Nothing in it is executed."""

import contextlib
import functools
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch._limits import MAX_ENTRIES, MAX_FILE_BYTES
from pabp_torch.files.source import InputFile

OLD_MAGIC = b"\x80\x02\x8a\x0a\x6c\xfc\x9c\x46"


def variables(source: InputFile) -> Sequence[tuple[str, tuple[int, ...], Callable[[], Any]]]:
    """The name, shape and opener of the file's tensor, or of each one in its dict."""
    content = _load(source)
    named = content if isinstance(content, Mapping) else {"": content}
    found = [
        (str(name), tuple(tensor.shape), functools.partial(_open, tensor))
        for name, tensor in named.items()
        if isinstance(tensor, Tensor) and not (tensor.is_nested or tensor.is_meta)
    ]
    if not found:
        raise ValueError("it holds neither a tensor nor a dict with one.")
    return found


def _load(source: InputFile) -> Any:
    size, mapped = source.size, False
    if source.start(len(OLD_MAGIC)) != OLD_MAGIC:
        with source.open() as file, zipfile.ZipFile(file) as archive:
            members = archive.infolist()
        mapped = not (source.is_packed or any(member.compress_type for member in members))
        size = sum(x.file_size for x in members if not (mapped and "/data/" in x.filename))
    if size > MAX_FILE_BYTES:
        raise ValueError(
            f"it is too large: the limit for what must be loaded whole is {MAX_FILE_BYTES:,} bytes."
        )
    with source.open() as file, warnings.catch_warnings(action="ignore"):
        try:
            return torch.load(
                source.path if mapped else file, map_location="cpu", weights_only=True, mmap=mapped
            )
        except Exception as error:  # The loader fails in many ways on a damaged file.
            raise ValueError(
                "it is damaged, or holds more than tensors, and other objects are never loaded. "
                "Save the tensor alone, with torch.save(tensor, path)."
            ) from error


@contextlib.contextmanager
def _open(tensor: Tensor) -> Iterator[tuple["_Values", np.dtype]]:
    if tensor.is_complex() or tensor.is_quantized:
        raise ValueError(f"it holds values of type {tensor.dtype}, not real numbers.")
    if tensor.layout != torch.strided:
        tensor = _dense(tensor)
    values = _Values(tensor.detach())
    yield values, values.dtype


def _dense(tensor: Tensor) -> Tensor:
    if tensor.numel() > MAX_ENTRIES:
        raise ValueError(f"the limit for a sparse tensor is {MAX_ENTRIES:,} values.")
    try:
        # Building it anew checks the indices, which torch would trust.
        entries = tensor.to_sparse_coo()
        parts = entries._indices(), entries._values(), entries.shape
        return torch.sparse_coo_tensor(*parts, check_invariants=True).to_dense()
    except RuntimeError as error:
        raise EOFError("a sparse tensor has impossible indices") from error


class _Values:
    """A tensor of any strides, read row by row as a file is."""

    def __init__(self, tensor: Tensor) -> None:
        self._tensor, self._read = tensor, 0
        # NumPy lacks bfloat16 and the like.
        narrow = tensor.is_floating_point() and tensor.element_size() < 4
        self._type = torch.float32 if narrow else tensor.dtype
        self.dtype = torch.empty(0, dtype=self._type).numpy().dtype

    def read(self, length: int) -> bytes:
        start, tensor = self._read, self._tensor
        self._read = min(start + length // self.dtype.itemsize, tensor.numel())
        if tensor.is_contiguous():
            values = tensor.view(-1)[start : self._read]
        else:
            values = tensor[torch.unravel_index(torch.arange(start, self._read), tensor.shape)]
        return values.to(self._type).numpy(force=True).tobytes()
