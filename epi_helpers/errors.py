"""The errors that a user's mistake can raise, and help with wording them."""

import traceback
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from math import inf
from numbers import Integral
from pathlib import Path
from typing import Any

from .environment import PACKAGE, notebook_shell

#: A notebook shows this many of the user's own calls, the innermost. A judgement.
SHOWN_CALLS = 2
#: The most valid names that a message lists. A judgement: about three lines of them.
SHOWN_CHOICES = 30
#: A terminal's codes for red text, and for the usual colour again.
RED = "\x1b[31m"
PLAIN = "\x1b[0m"


class _Mistake(ValueError):
    """An error whose message says it all, so a notebook need not show the package's own calls."""

    def _render_traceback_(self) -> list[str]:
        """IPython shows these lines in place of the traceback."""
        shell: Any = notebook_shell()  # only IPython calls this, so there is one
        usual = shell.InteractiveTB
        if usual.mode == "Verbose":
            return usual.structured_traceback(type(self), self, self.__traceback__)
        calls = traceback.extract_tb(self.__traceback__)
        own = [call for call in calls if _is_users(Path(call.filename))]
        lines = [f"Line {call.lineno}:  {call.line}" for call in own[-SHOWN_CALLS:]]
        message = f"{RED}{type(self).__name__}{PLAIN}: {self}"
        return [*lines, message, "For the full traceback, run %tb verbose in a new cell."]


def _is_users(file: Path) -> bool:
    """Whether code is the user's own, and not of this package, another, or Python itself."""
    installed = {"site-packages", "dist-packages"}.intersection(file.parts)
    standard_library = Path(traceback.__file__).parent
    return not (installed or PACKAGE in file.parents or standard_library in file.parents)


class ModelError(_Mistake):
    """A model, or the values given to it, cannot be used. The message says why."""


class DataError(_Mistake):
    """Data cannot be found, read or used. The message says why."""


class ModelWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""


class NotebookError(ValueError):
    """A notebook cannot be read, run or exported. The message says where."""


def nearest(name: object, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name closest to a wrong one, or else lists them."""
    names = list(valid)
    if not names:
        return "There are none."
    close = get_close_matches(str(name).casefold(), map(str.casefold, names), n=1)
    if not close:
        return f"The choices are: {', '.join(names[:SHOWN_CHOICES])}."
    # Capitals count only between names that differ in nothing else, such as R and r.
    spellings = [option for option in names if option.casefold() in close]
    return f"Did you mean {get_close_matches(str(name), spellings, cutoff=0)[0]!r}?"


def require_known(
    names: Iterable[object],
    valid: Collection[str],
    complaint: str,
    error: type[ValueError] = ModelError,
) -> None:
    """Raise at the first of `names` that is not `valid`, and offer the nearest that is.

    `complaint` has "{}" where the name goes, as in "The data have no {}.".
    """
    unknown = [name for name in names if name not in valid]
    if unknown:
        sentence = complaint.replace("{}", repr(unknown[0]))
        raise error(f"{sentence} {nearest(unknown[0], map(str, valid))}")


def require_choice(
    argument: str, value: object, valid: Collection[str], error: type[ValueError] = ModelError
) -> None:
    """Raise unless an argument has one of the `valid` values."""
    require_known([value], list(valid), f"{argument}={{}} is not known.", error)


def require_whole(
    argument: str,
    value: object,
    least: int = 1,
    most: int | None = None,
    error: type[ValueError] = ModelError,
) -> None:
    """Raise unless an argument is a whole number from `least` to `most`, if there is a most."""
    is_truth_value = isinstance(value, bool)  # which Python counts as the whole number 0 or 1
    if isinstance(value, Integral) and not is_truth_value and least <= int(value) <= (most or inf):
        return
    limits = f"from {least} to {most}" if most else f"of {least} or more"
    raise error(f"{argument} must be a whole number {limits}, not {value!r}.")
