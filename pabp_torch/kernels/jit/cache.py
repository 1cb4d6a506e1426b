"""A disk cache for compiled kernels that cannot serve stale code.

Numba's own cache misses edits to callees in other files, numbers its files in a way that races
when two processes compile at once, and raises where no directory is writable.
"""

import contextlib
import functools
import hashlib
import logging
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core import caching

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
        with contextlib.suppress(OSError, RuntimeError, EOFError, pickle.UnpicklingError):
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
        cache._cache_file = caching.IndexDataCacheFile(
            cache.cache_path, f"{cache._impl.filename_base}.{variant[:16]}", self._stamp
        )
        return cache
