"""A disk cache of the kernels' machine code, in which any failure only costs a compilation.

Numba's own cache files have no checksum, so a damaged one raises or crashes. They share an index,
over which processes that compile at once race. And they expire with the source's time stamp, and so
with every new image. Here each signature of a kernel has one file, with a checksum.
"""

import hashlib
import logging
import pickle
import uuid
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_log = logging.getLogger(__name__)

# Numba notices a change only in a kernel's own file, and not in those of the kernels that it calls.
_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))
_DIGEST_BYTES = 32


def keep_machine_code(dispatcher: Any) -> None:
    """Cache a kernel in NUMBA_CACHE_DIR, else beside the source, else in the user's cache."""
    # RuntimeError: no folder is writable. AttributeError: a later numba has other internals.
    with suppress(RuntimeError, AttributeError):
        cache: Any = FunctionCache(dispatcher.py_func)  # type: ignore[no-untyped-call]
        cache._cache_file = _Files(Path(cache.cache_path), cache._impl.filename_base)
        cache._impl.locator.ensure_cache_path = lambda: None  # `save` does that, and never raises
        dispatcher._cache = cache


class _Files:
    """One kernel's cache files, in place of numba's `IndexDataCacheFile`.

    A key names the signature and the processor. A file is a SHA-256 digest and then pickled code.
    """

    def __init__(self, folder: Path, kernel: str) -> None:
        self._folder, self._kernel = folder, kernel

    def load(self, key: object) -> object:
        try:
            data = self._path(key).read_bytes()
        except OSError:
            return None
        digest, code = data[:_DIGEST_BYTES], data[_DIGEST_BYTES:]
        if hashlib.sha256(code).digest() != digest:
            _log.info("the kept code of %s is damaged: compiling it anew", self._kernel)
            return None
        return pickle.loads(code)

    def save(self, key: object, compiled: object) -> None:
        path, code = self._path(key), dumps(compiled)  # type: ignore[no-untyped-call]
        draft = path.with_suffix(f".{uuid.uuid4().hex}.part")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(path)
        except OSError as error:
            _log.info("the code of %s cannot be kept: %s", self._kernel, error.strerror)
            with suppress(OSError):
                draft.unlink()

    def flush(self) -> None:
        """Do nothing: no file is ever out of date, since its name covers all that it depends on."""

    def _path(self, key: object) -> Path:
        digest = hashlib.sha256(repr((key, _SOURCES, numba.__version__)).encode()).hexdigest()
        return self._folder / f"{self._kernel}.{digest[:24]}.code"
