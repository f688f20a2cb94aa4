"""Telling the user what is doubtful about a result, and refusing what cannot fit in memory."""

import warnings
from functools import cached_property, lru_cache
from typing import Any

from .environment import notebook_shell
from .errors import ModelError, ModelWarning


@lru_cache(maxsize=1)
def _already_said(cell: int | None) -> dict[Any, Any]:
    return {}


def warn(message: str) -> None:
    """A ModelWarning: once in each cell that is run, and without the path of any file."""
    shell = notebook_shell()
    said = _already_said(shell.execution_count if shell else None)
    warnings.warn_explicit(message, ModelWarning, "<epi>", 0, __package__, said)


class Doubtful:
    """A result with warnings. If it is used before they were shown or read, it raises them."""

    #: Whether the user has seen the warnings. Set it to True to say that they are expected.
    heeded = False

    def doubts(self) -> list[str]:
        raise NotImplementedError

    @cached_property
    def _warnings(self) -> list[str]:
        return self.doubts()

    @property
    def warnings(self) -> list[str]:
        """What a reader should know before trusting this result."""
        self.heeded = True
        return self._warnings

    def caution(self) -> None:
        if not self.heeded:
            for message in self.warnings:
                warn(message)


def require_memory(size: float, what: str, way_out: str) -> None:
    """Refuse at once a request for `size` bytes that this machine does not have."""
    if size < 2e8:
        return
    import psutil

    free = psutil.virtual_memory().available
    if size > free:
        raise ModelError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
            + way_out
        )
