"""Kernels on disk. A cache that is full, damaged or shared costs time, and never a run."""

import pickle
import warnings
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from morphcore.errors import MorphWarning

NOT_KEPT = "The compiled kernels cannot be kept"
_PATIENCE = 30  # seconds to wait for another process that is compiling the same kernel


class _CheckedFiles(IndexDataCacheFile):
    """numba's files, with a checksum and with what each was compiled from.

    numba runs whatever bytes it finds, and its index may name the code of an older source or of
    another signature, if a write failed or two processes wrote at once.
    """

    def save(self, key: Any, data: Any) -> None:
        content = dumps((self._source_stamp, key, data))
        super().save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            checksum, content = super().load(key)
            if checksum == zlib.crc32(content):
                stamp, saved_key, data = pickle.loads(content)
                return data if (stamp, saved_key) == (self._source_stamp, key) else None
        return None

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            index = super()._load_index()
            if all(self._data_name(int(name.split(".")[-2])) == name for name in index.values()):
                return index
        return {}


class KernelCache(FunctionCache):
    """Raises RuntimeError if there is no folder to write in. `stamps` change with the source."""

    def __init__(self, function: Callable[..., Any], stamps: tuple[Any, ...]) -> None:
        super().__init__(function)
        stamp = (self._impl.locator.get_source_stamp(), *stamps)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all that it can compile, and scipy, which is a quarter of a
        short run. Finished code needs only its runtime; compiling does the rest for itself."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            warn_not_kept(error.strerror or str(error))

    def signatures(self, codegen: Any) -> list[Any]:
        """Those that are on disk for this processor."""
        machine = codegen.magic_tuple()
        return [key[0] for key in self._cache_file._load_index() if key[1] == machine]

    def attach(self, kernel: Any) -> None:
        """Serve `kernel`. Of processes that need it at once, one compiles and the others load."""
        compile_or_load = kernel.compile

        def in_turn(signature: Any) -> Any:
            with global_compiler_lock, ExitStack() as held:
                if signature not in self.signatures(kernel.targetctx.codegen()):
                    from filelock import FileLock

                    path = Path(self.cache_path, f"{self._impl.filename_base}.lock")
                    with suppress(OSError, NotImplementedError):  # also when patience runs out
                        held.enter_context(FileLock(path, _PATIENCE))
                return compile_or_load(signature)

        kernel._cache, kernel.compile = self, in_turn


@cache
def warn_not_kept(cause: str) -> None:
    warnings.warn(
        f"{NOT_KEPT} ({cause}), so every run compiles anew; make room, or set NUMBA_CACHE_DIR to "
        "a folder that can be written to.",
        MorphWarning,
        stacklevel=1,
    )
