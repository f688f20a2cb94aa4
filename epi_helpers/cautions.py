"""Telling the user what is doubtful about a result, and refusing what cannot fit in memory."""

import warnings
from functools import cached_property, lru_cache

from .environment import notebook_shell
from .errors import ModelError, ModelWarning

#: A request for fewer bytes is granted without asking the system, which takes time. A judgement.
SMALL_REQUEST = 2e8


@lru_cache(maxsize=1)
def _already_said(cell: int | None) -> dict:
    """Python's record of the warnings given. The cache keeps it until another cell is run."""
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
        """Work out the warnings. Each kind of result has its own."""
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
        """Raise the warnings, unless the user has seen them. Call it where a result is used."""
        if not self.heeded:
            for message in self.warnings:
                warn(message)


def require_memory(size: float, what: str, way_out: str) -> None:
    """Refuse at once a request for `size` bytes that this machine does not have.

    The message begins with `what` was asked for, and ends with the advice `way_out`.
    """
    if size < SMALL_REQUEST:
        return
    import psutil

    free = psutil.virtual_memory().available
    if size > free:
        raise ModelError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
            + way_out
        )
