"""A disk cache for compiled kernels that cannot serve stale code.

Numba's own cache misses edits to callees in other files, numbers its files in a way that races
when two processes compile at once, and raises where no directory is writable. It also writes its
index before the code, so that after a full disk a fresh index names the old code.
"""

import contextlib
import functools
import hashlib
import logging
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from pabp_torch._paths import atomic_write

logger = logging.getLogger(__name__)


@functools.cache
def source_digest() -> str:
    """Changes with any edit to any kernel, or to the constants that are compiled into them."""
    kernels = Path(__file__).parents[1]
    sources = [*sorted(kernels.rglob("*.py")), kernels.with_name("_constants.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


class KernelCache(caching.NullCache):
    """One file per signature and processor, valid for one state of the sources."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Taken at import, so that it describes the code that this process runs.
        self._stamp = source_digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(OSError, RuntimeError):
            compiled = self._open(signature, context.codegen()).load_overload(signature, context)
            if compiled is not None:
                return compiled
        name = self._function.__name__
        logger.info("Compiling the kernel %s; this takes some seconds, once.", name)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            self._open(signature, compiled.codegen).save_overload(signature, compiled)
        except (OSError, RuntimeError):
            logger.info("The kernel is not cached: set NUMBA_CACHE_DIR to a writable folder.")

    def _open(self, signature: Any, codegen: Any) -> Any:
        cache = caching.FunctionCache(self._function)
        variant = hashlib.sha256(repr((signature, codegen.magic_tuple())).encode()).hexdigest()
        path = Path(cache.cache_path, f"{cache._impl.filename_base}.{variant[:16]}.kernel")
        cache._cache_file = _SealedFile(path, self._stamp)
        return cache


class _SealedFile:
    """Code behind a hash of itself and its sources: a stale or damaged file fails the check."""

    def __init__(self, path: Path, stamp: str) -> None:
        self._path, self._stamp = path, f"{stamp} {numba.__version__}".encode()

    def save(self, key: Any, data: Any) -> None:
        code = serialize.dumps(data)
        with atomic_write(self._path) as file:
            file.write(self._seal(code) + code)

    def load(self, key: Any) -> Any:
        content = self._path.read_bytes()
        seal, code = content[:32], content[32:]
        return pickle.loads(code) if seal == self._seal(code) else None

    def _seal(self, code: bytes) -> bytes:
        return hashlib.sha256(self._stamp + code).digest()
