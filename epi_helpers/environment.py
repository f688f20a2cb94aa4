"""The package's surroundings: the course's files, the environment variables and the terminal.

EPI_DATA_DIR and EPI_CACHE_DIR name the folders of the data and of the cache. EPI_OFFLINE=1 forbids
downloads, EPI_DATA=simulated asks for stand-in data, and EPI_BATCH says that nobody is watching.
"""

import os
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from IPython.core.interactiveshell import InteractiveShell

T = TypeVar("T")
PACKAGE = Path(__file__).resolve().parent


def shipped_course() -> Path:
    """The course that came with this package: inside a wheel, or the checkout around it."""
    packed = PACKAGE / "_course"
    return packed if packed.is_dir() else PACKAGE.parent


def working_course() -> Path | None:
    """The copy of the course that the current folder lies in, if any."""
    here = Path.cwd()
    for folder in (here, *here.parents):
        if (folder / "data/sources.toml").is_file() and (folder / "notebooks").is_dir():
            return folder
    return None


def course_folder() -> Path:
    """The user's own copy of the course, or else the shipped one."""
    return working_course() or shipped_course()


def cache_folder() -> Path:
    """The user's cache, for downloads and compiled models."""
    if chosen := os.getenv("EPI_CACHE_DIR"):
        return Path(chosen)
    if sys.platform == "win32":
        base = os.getenv("LOCALAPPDATA") or "~/AppData/Local"
    elif sys.platform == "darwin":
        base = "~/Library/Caches"
    else:
        base = os.getenv("XDG_CACHE_HOME") or "~/.cache"
    return Path(base, "epi_helpers").expanduser()


def offline() -> bool:
    """Whether downloads are forbidden."""
    return os.getenv("EPI_OFFLINE", "") not in ("", "0")


def simulated() -> bool:
    """Whether simulated stand-ins replace the real data."""
    return os.getenv("EPI_DATA", "").strip().lower() == "simulated"


#: The stand-ins that this process has loaded.
loaded_stand_ins: set[str] = set()


def uses_stand_ins() -> bool:
    """Whether anything computed now may rest on a stand-in, and so must say that it does."""
    return simulated() and bool(loaded_stand_ins)


#: Names the settings that differ from the paper's. A paper's notebook puts its own check here,
#: with `Paper.settings`. It is a function so that it also sees a setting that is changed later.
#: Until then it is `list`, which gives an empty list: nothing has changed.
changed_settings: Callable[[], list[str]] = list


def unattended() -> bool:
    """Whether a program runs this code, so that progress bars and widgets would be noise."""
    return "EPI_BATCH" in os.environ or "PYTEST_CURRENT_TEST" in os.environ


def notebook_shell() -> "InteractiveShell | None":
    """The IPython shell that runs this code, or None. It never imports IPython itself."""
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None


def say(message: str) -> None:
    """Tell the user something, without breaking a progress bar."""
    from tqdm import tqdm

    tqdm.write(message, file=sys.stderr)


def anchor_folders() -> None:
    """Make the folders in the environment absolute, for kernels that start somewhere else."""
    for name in ("EPI_DATA_DIR", "EPI_CACHE_DIR"):
        chosen = os.getenv(name)
        # The cache is made when it is needed. A data folder that is missing stays as it was typed.
        if chosen and (name == "EPI_CACHE_DIR" or Path(chosen).exists()):
            os.environ[name] = str(Path(chosen).absolute())


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    """`items`, with a progress bar if a person is kept waiting."""
    if unattended():
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, delay=2, leave=False)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write a file whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
