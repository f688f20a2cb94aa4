"""The course's TOML files: what each paper printed, and the answers to the exercises."""

import hashlib
import tomllib
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any

from .. import environment
from ..errors import DataError, nearest

#: A table of a TOML file.
Table = dict[str, Any]
#: Released files whose answers came from a forecaster since replaced, by how their SHA-256 begins.
#: An unedited copy gives way to the shipped file, which answers the same questions.
SUPERSEDED = (
    "f378b5f7a1027469",  # forecasts.toml of release e03bab1
    "1c769ab356699352",  # forecasts.toml of release bd7dce1
)


def read_course_file(
    folder: str, name: str, parse_float: Callable[[str], float | Decimal] = float
) -> Table:
    """data/<folder>/<name>.toml, from the user's copy of the course or else the shipped one."""
    files: dict[str, Path] = {}
    for course in (environment.shipped_course(), environment.course_folder()):
        files |= {path.stem: path for path in course.glob(f"data/{folder}/*.toml")}
    relative_path = f"data/{folder}/{name}.toml"
    if name not in files:
        raise DataError(f"There is no {relative_path}. {nearest(name, sorted(files))}")
    text = files[name].read_text("utf-8")
    if hashlib.sha256(text.encode()).hexdigest().startswith(SUPERSEDED):
        text = (environment.shipped_course() / relative_path).read_text("utf-8")
    try:
        return tomllib.loads(text, parse_float=parse_float)
    except tomllib.TOMLDecodeError as error:
        raise DataError(f"{relative_path} is not valid TOML: {error}") from None
