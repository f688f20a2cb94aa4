"""Writing an export without ever losing work: only an unedited export is replaced.

A file ends with a comment that has its checksum. A folder has a list of its files' checksums.
"""

import hashlib
from pathlib import Path

from ...environment import replacing, say
from ...errors import NotebookError

SEALS = {"pdf": "\n% epi export, sha256 {}\n", "html": "<!-- epi export, sha256 {} -->\n"}
MANIFEST = ".epi-export"
#: The mark in the exports of version 0.1.0, which had no checksum.
UNSEALED = b"epi_helpers-export"
WAY_OUT = "so it was left alone. Move it, or choose another name with -o."


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _sealed(content: bytes, to: str) -> bytes:
    """The content with its checksum after it, in a comment of the format `to`."""
    return content + SEALS[to].format(_checksum(content)).encode()


def _unedited(content: bytes, to: str) -> bool:
    """Whether a file still ends with the checksum of all that comes before."""
    seal_length = len(_sealed(b"", to))
    return _sealed(content[:-seal_length], to) == content


def _written_before(folder: Path) -> set[tuple[str, str]]:
    """The checksum and path of each file that an export put in the folder."""
    manifest = folder / MANIFEST
    lines = manifest.read_text("utf-8").splitlines() if manifest.is_file() else []
    found = set()
    for line in lines:
        checksum, _, name = line.partition("  ")
        # Files on this list may be deleted, so one outside the folder is never taken from it.
        if (folder / name).resolve().is_relative_to(folder.resolve()):
            found.add((checksum, name))
    return found


def refuse_to_replace(target: Path, to: str, names: tuple[str, ...] = ()) -> None:
    """Raise unless `target` is free, or an unedited export. `names` are a folder's new files."""
    if not target.exists():
        return
    if target.is_dir() != (to == "tex"):
        raise NotebookError(f"{target} is not an earlier export, {WAY_OUT}")
    if to != "tex":
        content = target.read_bytes()
        unsealed = UNSEALED in content and target.suffix == f".{to}"
        if not (_unedited(content, to) or unsealed):
            raise NotebookError(f"{target} is not an earlier export, or was edited, {WAY_OUT}")
        return
    ours = _written_before(target)
    if not ours and any(target.iterdir()):
        raise NotebookError(f"{target} is not an earlier export, {WAY_OUT}")
    for name in sorted({*names, *(name for _, name in ours)}):
        path = target / name
        if path.exists() and (_checksum(path.read_bytes()), name) not in ours:
            raise NotebookError(f"{path} was edited, and {target} holds it, {WAY_OUT}")


def save_file(target: Path, content: bytes, to: str) -> None:
    """Write a PDF or a web page, with its checksum."""
    refuse_to_replace(target, to)  # again, as the notebook may have run for long
    if target.exists() and not _unedited(target.read_bytes(), to):
        # Without a checksum there is no telling whether it was edited, so it is kept.
        kept = target
        while kept.exists():
            kept = kept.with_stem(f"{kept.stem}-earlier")
        target.rename(kept)
        say(f"The earlier export is now {kept}.")
    _write(target, _sealed(content, to))


def save_folder(target: Path, files: dict[str, bytes]) -> None:
    """Files that the export did not write, such as LaTeX's own, stay."""
    refuse_to_replace(target, "tex", tuple(files))
    before = _written_before(target)
    now = {(_checksum(content), name) for name, content in files.items()}
    _write_manifest(target, before | now)  # so that an interrupted export can be run again
    for name, content in files.items():
        _write(target / name, content)
    for name in {name for _, name in before} - files.keys():
        (target / name).unlink(missing_ok=True)
    _write_manifest(target, now)


def _write_manifest(folder: Path, files: set[tuple[str, str]]) -> None:
    lines = "".join(f"{checksum}  {name}\n" for checksum, name in sorted(files))
    _write(folder / MANIFEST, lines.encode())


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)
