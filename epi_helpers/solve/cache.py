"""Compiling with numba, and a cache of the machine code on disk that parallel kernels can share."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from tempfile import mkdtemp
from types import ModuleType
from typing import Any

from filelock import FileLock
from numba import float64, intp, njit, void
from numba.core import config
from numba.core.caching import FunctionCache
from numba.core.compiler import CompileResult
from numba.core.types import CompileResultWAP, CPointer, Type
from numba.core.typing import Signature

from ..environment import cache_folder, write_text
from .waiting import compiling

#: The files whose code or options are built into the code of other files. numba notices an edit
#: only to a function's own file, so each version of these has a cache of its own.
LINKED = ("cache.py", "delays.py", "lanes.py", "recurrences.py", "work.py")


def fingerprint(content: bytes) -> str:
    """A short name that changes whenever `content` does."""
    return sha256(content).hexdigest()[:16]


@cache
def _folder() -> Path:
    """The cache's folder, or a temporary one if that cannot be written to."""
    linked = b"".join(Path(__file__).with_name(file).read_bytes() for file in LINKED)
    folder = cache_folder() / "compiled" / fingerprint(linked)
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else Path(mkdtemp(prefix="epi-"))


def _lock() -> FileLock:
    """Held only while a file is read or written, so no kernel waits for another to compile."""
    return FileLock(_folder() / "index.lock")


class _SharedCache(FunctionCache):
    """numba's cache of one function, made safe for several processes and against damage."""

    def load_overload(self, sig: Signature, target_context: object) -> CompileResult | None:
        with _lock():
            try:
                found = super().load_overload(sig, target_context)
            except Exception:  # a damaged file can fail in any way
                self.flush()  # with an empty index, the function is compiled and saved again
                found = None
        if found is None:
            compiling.begin()
        return found

    def save_overload(self, sig: Signature, data: CompileResult) -> None:
        compiling.end()
        with _lock():
            super().save_overload(sig, data)


def jit(function: Callable[..., object], no_cfunc_wrapper: bool = True, **options: Any) -> Any:
    """Like `numba.njit`, with the shared cache. Threads can run the result at the same time.

    A wrapper lets C, or Python, call the function. Each takes long to compile.
    """
    dispatcher = njit(
        function, error_model="numpy", nogil=True, no_cfunc_wrapper=no_cfunc_wrapper, **options
    )  # type: ignore[call-overload]
    # A cache reads this setting once, when it is made. The user's own code keeps theirs.
    users_folder = config.CACHE_DIR  # type: ignore[attr-defined]
    config.CACHE_DIR = str(_folder())  # type: ignore[attr-defined]
    try:
        dispatcher._cache = _SharedCache(function)  # what cache=True does, with our class
    finally:
        config.CACHE_DIR = users_folder  # type: ignore[attr-defined]
    return dispatcher


#: For a function that allocates no array. Then numba need not count the references to arrays
#: (_nrt), which would take as long as the work itself.
lean = partial(jit, _nrt=False)
#: For such a function that only compiled code calls, and that is copied into its callers.
inlined = partial(lean, no_cpython_wrapper=True, forceinline=True)


@cache
def compile_generated(source: str, entry: Type) -> int:
    """Compile the function `generated` in `source`, and give the address of its machine code.

    It takes a work array whose entries have the type `entry`, an array of numbers, and two ints.
    """
    label = "model_" + fingerprint(source.encode())
    path = _folder() / f"{label}.py"  # numba caches only what has a file
    with _lock():  # also against other threads, as `jit` changes a setting for a moment
        if not path.is_file() or path.read_bytes() != source.encode():
            write_text(path, source)
        module: Any = ModuleType(label)
        sys.modules[label] = module  # numba's cache looks for it there
        exec(compile(source, path, "exec"), vars(module))
        dispatcher = jit(module.generated, no_cfunc_wrapper=False, no_cpython_wrapper=True)
    # The module keeps the result, so that the machine code is never thrown away.
    module.result = dispatcher.get_compile_result(
        void(CPointer(entry), CPointer(float64), intp, intp)
    )
    return CompileResultWAP(module.result).address  # type: ignore[attr-defined]
