"""Rerunning notebooks in fresh kernels, side by side, each driven by nbclient from a thread."""

import asyncio
import os
import re
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, DeadKernelError
from tqdm import tqdm

from .. import environment
from ..data.sources import locate, sources
from ..environment import say
from ..errors import DataError, NotebookError, nearest
from .notebooks import Cell, Notebook, code_cells, prose_of

#: The course's matrices are small, and extra BLAS threads would only fight the other kernel.
KERNEL_SETTINGS = {"EPI_BATCH": "1", "OPENBLAS_NUM_THREADS": "1"}

#: Collecting garbage as often as Python would takes a twentieth of a notebook's time.
KERNEL_START = "__import__('gc').set_threshold(100_000)"
#: A failure shows this many lines of its cell: enough to recognise it.
SHOWN_LINES = 6


class Outcome(NamedTuple):
    """A notebook with its fresh outputs. `failure` is empty if it ran to the end."""

    path: Path
    notebook: Notebook
    failure: str


def choose_data() -> bool:
    """Get the real data or fall back to the stand-ins, and say which. True if they are real."""
    if not environment.simulated():
        try:
            for name in environment.progress(sources(), "Getting the data"):
                locate(name)
        except DataError as error:
            say(str(error))
            os.environ["EPI_DATA"] = "simulated"
    real = not environment.simulated()
    say("Using the real data." if real else "Using SIMULATED stand-ins, not the real data.")
    return real


def find_notebooks(wanted: Sequence[str] = ()) -> list[Path]:
    """Paths, or the course's notebooks by part of their name. By default, all of the course."""
    course = sorted((environment.course_folder() / "notebooks").glob("[!.]*.ipynb"))
    found = []
    for name in wanted:
        matches = [Path(name)] if Path(name).is_file() else [p for p in course if name in p.name]
        if len(matches) != 1:
            hint = nearest(name, [path.stem for path in course])
            raise NotebookError(f"{name!r} is not a file, or the name of one notebook. {hint}")
        found += matches
    return list(dict.fromkeys(found)) or course


def read(path: Path) -> Notebook:
    """A notebook from a file, or a NotebookError that says why not."""
    try:
        return nbformat.read(path, as_version=4)
    except Exception as error:  # nbformat fails in many ways on other JSON
        raise NotebookError(f"{path} cannot be read as a notebook: {str(error)[:200]}") from None


def write(notebook: Notebook, path: Path) -> None:
    """Save a notebook, whole or not at all."""
    environment.write_text(path, nbformat.writes(notebook) + "\n")


@dataclass(eq=False)
class Run:
    """One notebook in a kernel of this very Python, whatever other kernels are installed."""

    path: Path
    notebook: Notebook
    #: Called after each code cell.
    tick: Callable[[], object]
    #: The kernel's environment variables, and the lines of code that it runs first.
    variables: dict[str, str]
    first_lines: list[str]
    #: The time limit, if there is one.
    seconds: float | None

    def __post_init__(self) -> None:
        self.manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        self.cell = 0  # the index of the one that is running
        self.timed_out = False
        self.stopped = threading.Event()

    def _starting(self, cell: Cell, cell_index: int) -> None:
        """Called by nbclient, with these keywords, before each cell."""
        self.cell = cell_index
        if self.stopped.is_set():
            raise DeadKernelError("Stopped")

    def execute(self) -> Outcome:
        """Run every cell, and tell the user how it went."""
        if self.stopped.is_set():
            return Outcome(self.path, self.notebook, "Stopped.")
        began = time.perf_counter()
        failure = ""
        client = NotebookClient(
            self.notebook,
            km=self.manager,
            extra_arguments=[f"--IPKernelApp.exec_lines={line}" for line in self.first_lines],
            timeout=None,
            startup_timeout=180,
            record_timing=False,
            store_widget_state=False,
            coalesce_streams=True,
            shutdown_kernel="immediate",
            on_cell_start=self._starting,
            on_cell_executed=lambda **_: self.tick(),
        )
        limit = threading.Timer(self.seconds or threading.TIMEOUT_MAX, self._time_out)
        limit.start()
        try:
            # Windows' default loop lacks what pyzmq needs, and pyzmq would warn about it.
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(
                    client.async_execute(
                        cwd=str(self.path.resolve().parent),
                        env=self.variables,
                        stderr=subprocess.DEVNULL,
                        cleanup_kc=True,
                    )
                )
        except CellExecutionError as error:
            # An error in showing a value is only in the outputs.
            shown = [out for out in self.notebook.cells[self.cell].outputs if "ename" in out]
            cause = shown[0] if shown else error
            failure = self._failure(f"{cause.ename}: {cause.evalue}")
        except RuntimeError as error:
            failure = self._failure(f"The kernel died ({error}).")
        finally:
            limit.cancel()
        if failure and self.timed_out:
            failure = self._failure(f"It passed the time limit of {self.seconds:g} s.")
        self.notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
        if not self.stopped.is_set():
            say(failure or f"{self.path.name}: ran in {time.perf_counter() - began:.0f} s")
        return Outcome(self.path, self.notebook, failure)

    def _failure(self, cause: str) -> str:
        """Where the run failed: the cell's number, its heading and its first lines; then why."""
        so_far = Notebook(cells=self.notebook.cells[: self.cell + 1])
        place = f"{self.path.name} FAILED in code cell {len(code_cells(so_far))}"
        if headings := re.findall(r"^#+ +(.+)", prose_of(so_far), re.M):
            place += f", under {headings[-1]!r}"
        source = so_far.cells[-1].source if so_far.cells else ""
        lines = [f"    {line}" for line in source.splitlines()[:SHOWN_LINES]]
        return "\n".join([f"{place}:", *lines, cause])

    def _time_out(self) -> None:
        self.timed_out = True
        self.stop()

    def stop(self) -> None:
        """End the kernel at once. It is called from another thread."""
        self.stopped.set()
        provisioner: Any = self.manager.provisioner
        if provisioner and provisioner.has_process:
            with suppress(OSError, TypeError):
                os.kill(provisioner.pid, getattr(signal, "SIGKILL", signal.SIGTERM))


def run_all(
    notebooks: Sequence[tuple[Path, Notebook]],
    jobs: int | None = None,
    first: str = "",
    *,
    seconds: float | None = None,
    **variables: str,
) -> list[Outcome]:
    """Run notebooks side by side, each after the line of code `first`, with any more `variables`.

    Each is stopped after `seconds`, if given. On Ctrl-C, every kernel is ended before this returns.
    """
    sizes = {path: len(code_cells(notebook)) for path, notebook in notebooks}
    variables = os.environ | KERNEL_SETTINGS | variables
    first_lines = [KERNEL_START, first] if first else [KERNEL_START]
    with tqdm(total=sum(sizes.values()), unit="cell", leave=False, disable=None) as bar:
        runs = [
            Run(path, notebook, bar.update, variables, first_lines, seconds)
            for path, notebook in notebooks
        ]
        with ThreadPoolExecutor(jobs or min(os.cpu_count() or 1, 4)) as pool:
            try:
                longest_first = sorted(runs, key=lambda run: -sizes[run.path])
                futures = {run: pool.submit(run.execute) for run in longest_first}
                while wait(futures.values(), timeout=0.2).not_done:  # wakes up to see Ctrl-C
                    pass
            except BaseException:
                for run in runs:
                    run.stop()
                raise
    return [futures[run].result() for run in runs]
