"""The errors that a user's mistake can raise, and help with wording them."""

import traceback
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from numbers import Integral
from pathlib import Path

from .environment import PACKAGE, notebook_shell

#: Of the user's own calls, the innermost are shown; of a message, its first lines.
SHOWN_CALLS, SHOWN_LINES = 2, 5
RED, PLAIN = "\x1b[31m", "\x1b[0m"


class _Mistake(ValueError):
    """An error whose message says it all, so a notebook need not show the package's own calls."""

    def _render_traceback_(self) -> list[str]:
        """IPython shows these lines in place of the traceback."""
        usual = notebook_shell().InteractiveTB
        if usual.mode == "Verbose":
            return usual.structured_traceback(type(self), self, self.__traceback__)
        calls = traceback.extract_tb(self.__traceback__)
        own = [call for call in calls if _is_users(Path(call.filename))]
        lines = [f"Line {call.lineno}:  {call.line}" for call in own[-SHOWN_CALLS:]]
        message = f"{RED}{type(self).__name__}{PLAIN}: {self}".splitlines()[:SHOWN_LINES]
        return [*lines, *message, "For the full traceback, run %tb verbose in a new cell."]


def _is_users(file: Path) -> bool:
    """Whether code is the user's own, and not of this package, another, or Python itself."""
    installed = {"site-packages", "dist-packages"} & set(file.parts)
    standard_library = Path(traceback.__file__).parent
    return not (installed or file.is_relative_to(PACKAGE) or file.is_relative_to(standard_library))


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
    folded = {option.casefold(): option for option in names}
    close = [folded[str(name).casefold()]] if str(name).casefold() in folded else []
    close += get_close_matches(str(name), names, n=1) or [
        folded[match] for match in get_close_matches(str(name).casefold(), folded, n=1)
    ]
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"The choices are: {', '.join(names[:30])}." if names else "There are none."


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
    require_known([value], list(valid), argument + "={} is not known.", error)


def require_whole(
    argument: str,
    value: object,
    least: int = 1,
    most: int | None = None,
    error: type[ValueError] = ModelError,
) -> None:
    """Raise unless an argument is a whole number from `least` to `most`, if there is a most."""
    if isinstance(value, Integral) and least <= int(value) <= (most or int(value)):
        return
    limits = f"from {least} to {most}" if most else f"of {least} or more"
    raise error(f"{argument} must be a whole number {limits}, not {value!r}.")
