"""Running the course on someone else's machine: the repository's address, Colab and Binder.

No address is written in the project. It comes from the user, the workflow or the git remote.
"""

import json
import os
import re
import subprocess
from contextlib import suppress
from copy import deepcopy
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import nbformat

from ..errors import DataError
from .notebooks import Notebook, clear_outputs

#: Colab opens only what is in a GitHub repository, so the workflow pushes the copies here.
COLAB_BRANCH = "colab"
#: Only these characters, so that an address stays text in a command and in a link.
ADDRESS = re.compile(r"(?:https?|file)://[\w.:/%+~-]+", re.ASCII)
GITHUB = re.compile(r"https://github\.com/([^/]+/[^/]+)")
#: The pdf extra is spelt out, as older versions of pip take no extra with a local address.
INSTALL = """\
#| include: false
# On Colab, this cell installs the course. Where the course is installed, it does nothing.
from importlib.util import find_spec

package = find_spec("epi_helpers")
if package is None or package.origin is None:
    %pip install --quiet "git+{address}" pypandoc-binary typst\
"""


class Repository(NamedTuple):
    """Where the course can be cloned from; and which commit, or else the latest."""

    url: str
    commit: str = ""

    @property
    def _on_github(self) -> str | None:
        """Its name there, as "owner/name", or None if it is elsewhere."""
        found = GITHUB.fullmatch(self.url)
        return found[1] if found else None

    def colab(self, name: str) -> str | None:
        """The address that opens a notebook's copy in Colab. It needs GitHub."""
        if not self._on_github:
            return None
        path = f"{self._on_github}/blob/{COLAB_BRANCH}/{quote(name)}.ipynb"
        return f"https://colab.research.google.com/github/{path}"

    def binder(self, name: str) -> str | None:
        """The address that opens a notebook in JupyterLab, on Binder."""
        if not self._on_github:
            return None
        opened = f"urlpath=lab/tree/notebooks/{quote(name)}.ipynb"
        return f"https://mybinder.org/v2/gh/{self._on_github}/{self.commit or 'HEAD'}?{opened}"

    def file(self, path: str) -> str | None:
        """The page of one of the repository's files or folders."""
        return f"{self.url}/blob/{self.commit or 'HEAD'}/{path}" if self._on_github else None


def find_repository(given: str | None, checkout: Path | None) -> Repository | None:
    """The address that was given; or the workflow's; or the checkout's remote, if it is public."""
    if given:
        local = Path(given).resolve().as_uri() if Path(given).is_dir() else given
        if not (url := _cleaned(local)):
            raise DataError("--repository takes an address such as https://github.com/OWNER/NAME.")
        return Repository(url)
    if name := os.environ.get("GITHUB_REPOSITORY"):
        url = _cleaned(f"{os.environ.get('GITHUB_SERVER_URL', 'https://github.com')}/{name}")
        return Repository(url, quote(os.environ.get("GITHUB_SHA", ""))) if url else None
    if checkout:
        with suppress(OSError, subprocess.CalledProcessError):
            command = ["git", "config", "--get", "remote.origin.url"]
            url = _cleaned(subprocess.check_output(command, cwd=checkout, text=True).strip())
            if url and not url.startswith("file:"):
                return Repository(url)
    return None


def _cleaned(address: str) -> str | None:
    """As a URL that anyone can clone, without a user name, password or token; or None."""
    address = re.sub(r"^(?:ssh://)?git@([\w.-]+)(?::\d+/|[:/])", r"https://\1/", address)
    address = re.sub(r"^(https?://)[^/]*@", r"\1", address).rstrip("/")
    if address.startswith("https://github.com/"):
        address = address.removesuffix(".git")
    return address if ADDRESS.fullmatch(address) else None


def installed_from() -> Repository | None:
    """The repository from which pip installed this package, if it did."""
    with suppress(PackageNotFoundError):
        origin = json.loads(distribution("epi-helpers").read_text("direct_url.json") or "{}")
        if "vcs_info" in origin and (url := _cleaned(origin["url"])):
            return Repository(url, quote(origin["vcs_info"]["commit_id"]))
    return None


def for_colab(notebook: Notebook, repository: Repository) -> Notebook:
    """A copy without outputs, whose first cell installs the course."""
    copy = clear_outputs(deepcopy(notebook))
    for cell in copy.cells:
        if cell.cell_type == "raw":  # Colab has no raw cells
            cell.cell_type = "markdown"
    address = f"{repository.url}@{repository.commit}" if repository.commit else repository.url
    install = nbformat.v4.new_code_cell(INSTALL.format(address=address), id="install")
    copy.cells.insert(0, install)
    return nbformat.v4.upgrade(copy)
