"""Compiling generated code, with a disk cache that parallel kernels can share."""

import contextlib
import hashlib
import importlib.util
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache

from ..environment import cache_folder, write_text
from .lanes import SERIES
from .waiting import compiling

#: numba notices an edit only to a function's own file, not to the code that it inlines.
LINKED = ("lanes.py", "recurrences.py", "stepper.py", "stiff.py", "../stochastic/event_steps.py")
#: For a function that only compiled code calls. The wrappers take long to compile.
NOT_FROM_PYTHON = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


@cache
def _folder() -> Path:
    """One folder for each version of the code that compiled models are linked with."""
    linked = b"".join((Path(__file__).parent / file).read_bytes() for file in LINKED)
    folder = cache_folder() / "compiled" / hashlib.sha256(linked).hexdigest()[:12]
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp(prefix="epi-"))


class _SharedCache(FunctionCache):
    """numba's cache of one function, made safe for several processes and against damage.

    numba's index of cached files has no lock. Ours is held only while a file is read or written,
    so no kernel ever waits for another to compile or to solve.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with FileLock(_folder() / "index.lock"):
            try:
                found = super().load_overload(sig, target_context)
            except Exception:  # a damaged file can fail in any way
                self.flush()  # with an empty index, the function is compiled and saved again
                found = None
        if found is None:
            compiling.begin()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        compiling.end()
        with FileLock(_folder() / "index.lock"):
            super().save_overload(sig, data)


def jit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """numba's `njit`, cached in that folder."""

    def decorate(function: Callable[..., Any]) -> Any:
        compiled = numba.njit(error_model="numpy", **options)(function)
        # A cache reads this setting once, when it is made. The user's own code keeps theirs.
        config: Any = numba.config
        users_folder = config.CACHE_DIR
        config.CACHE_DIR = str(_folder())
        try:
            compiled._cache = _SharedCache(function)  # what cache=True does, with our class
        finally:
            config.CACHE_DIR = users_folder
        return compiled

    return decorate


@cache
def compile_series(source: str, signature: Any = SERIES) -> Any:
    """The generated function as machine code. Its `address` is what the stepper calls."""
    label = "model_" + hashlib.sha256(source.encode()).hexdigest()[:20]
    compiling.begin()
    try:
        with FileLock(_folder() / f"{label}.lock"):
            return _load(label, source, signature)
    finally:
        compiling.end()


def _load(label: str, source: str, signature: Any) -> Any:
    path = _folder() / f"{label}.py"
    if not path.is_file() or path.read_bytes() != source.encode():
        write_text(path, source)
    spec = importlib.util.spec_from_file_location(label, path)
    assert spec and spec.loader
    module = sys.modules[label] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    build = numba.cfunc(signature, cache=True, error_model="numpy")
    try:
        return build(module.series)
    except Exception:  # a damaged cache file can fail in any way; a real fault fails again
        for stale in path.parent.glob(f"__pycache__/{label}.*"):
            stale.unlink()
        return build(module.series)
