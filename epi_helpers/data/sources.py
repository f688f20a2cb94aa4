"""Finding the pinned public files: on disk if possible, else by download, always by hash.

A pin, in data/sources.toml, names one version of a file: its repository, commit and SHA-256 hash.
"""

import hashlib
import os
import shutil
import tomllib
from pathlib import Path
from typing import NamedTuple

from ..environment import cache_folder, course_folder, offline, progress, replacing
from ..errors import DataError

#: Unix permissions that let everybody read a file, and list a folder.
READABLE_FILE = 0o444
READABLE_FOLDER = 0o755


class Source(NamedTuple):
    """Where a pinned file is published, its hash, and whom to credit."""

    url: str
    sha256: str
    credit: str

    def matches(self, path: Path) -> bool:
        """Whether a file is the pinned version."""
        return hashlib.sha256(path.read_bytes()).hexdigest() == self.sha256


def sources() -> dict[str, Source]:
    """The pins, by the name of the file. EPI_DATA_URL names a mirror with the same paths."""
    pins = tomllib.loads((course_folder() / "data/sources.toml").read_text("utf-8"))
    host = os.getenv("EPI_DATA_URL", pins["host"]).rstrip("/")
    found = {}
    for name, pin in pins["files"].items():
        url = f"{host}/{pin['repository']}/{pin['commit']}/{pin['path']}"
        found[name] = Source(url, pin["sha256"], pin["credit"])
    return found


def download_folder() -> Path:
    """Where downloads are kept."""
    return cache_folder() / "data"


def _folders() -> list[Path]:
    """Where files are looked for, in order."""
    course = course_folder()
    folders = [course.parent / "shared/data", download_folder()]
    if chosen := os.getenv("EPI_DATA_DIR"):
        named = Path(chosen).expanduser()
        # A kernel starts in notebooks/, so a relative path is tried from the course's folder too.
        folders = [named.absolute(), course / named, *folders]
    return list(dict.fromkeys(folders))


def locate(name: str) -> Path:
    """A copy of a pinned file with the right hash. A wrong copy is passed over, never changed."""
    source = sources()[name]
    problems = []
    for folder in _folders():
        path = folder / name
        try:
            if source.matches(path):
                return path
            problems.append(f"{path} is not the pinned version: its SHA-256 hash differs.")
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError as error:
            problems.append(f"{path} cannot be read: {error.strerror}.")
    target = download_folder() / name
    if offline():
        problems.append("EPI_OFFLINE forbids downloads.")
    else:
        from .download import download  # here, as `requests` is slow to import

        try:
            download(source.url, source.sha256, target)
            return target
        except (DataError, OSError) as error:
            problems.append(str(error))
    raise DataError(
        f"No good copy of {name} was found. {' '.join(problems)} Or get it from {source.url} and "
        f"save it as {target}, or in a folder named by EPI_DATA_DIR. "
        "To work with simulated stand-ins instead, set EPI_DATA=simulated."
    )


def fill(folder: Path) -> None:
    """Put every pinned file in `folder`, for anyone to read. Another file there is left alone."""
    for name, source in sources().items():
        target = folder / name
        if target.exists() and not source.matches(target):
            raise DataError(f"{target} is not the pinned version. Move it away first.")
    for step in [*reversed(folder.parents), folder]:
        if not step.exists():
            step.mkdir()
            step.chmod(READABLE_FOLDER)
    for name in progress(sources(), "Getting the data"):
        target = folder / name
        if not target.exists():
            with replacing(target) as scratch:
                shutil.copyfile(locate(name), scratch)
        mode = target.stat().st_mode
        if mode & READABLE_FILE != READABLE_FILE:  # only its owner may change a file's mode
            target.chmod(mode | READABLE_FILE)
