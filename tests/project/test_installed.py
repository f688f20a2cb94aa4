"""The course away from this checkout: cloned, or installed from a wheel or a git URL."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import nbformat
import pytest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


def run(*command, cwd, **env):
    """Without the real data, and with no other copy of the course in reach."""
    settings = os.environ | {"EPI_DATA_DIR": "", "EPI_CACHE_DIR": str(cwd.parent / "cache")} | env
    settings["JUPYTER_PATH"] = str(Path(sys.prefix, "share", "jupyter"))  # borrowed templates
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=settings,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    assert done.returncode == 0, done.stdout[-4000:] + done.stderr[-4000:]
    return done.stdout + done.stderr


def environment_in(folder):
    """A new environment that borrows this one's packages, all but the course itself."""
    venv.create(folder, with_pip=True)
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    where = [python, "-X", "utf8", "-c", "import sysconfig; print(sysconfig.get_path('purelib'))"]
    site = Path(subprocess.check_output(where, encoding="utf-8").strip())
    (site / "zz_borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return python, site


@pytest.fixture
def clone(tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("needs a git checkout")
    run("git", "clone", "-q", ROOT, tmp_path / "clone", cwd=tmp_path)
    return tmp_path / "clone"


def test_a_clone_with_no_data_runs_on_stand_ins_and_says_so(clone):
    environment_in(clone / ".venv")
    first = run(sys.executable, "course.py", cwd=clone)
    assert "Installing" in first and "from SIMULATED stand-ins" in first
    pages = list(clone.glob("build/*.html"))
    assert len(pages) == len(list(clone.glob("notebooks/*.ipynb"))) + 2
    assert all('class="banner"' in page.read_text("utf-8") for page in pages)
    second = run(sys.executable, "course.py", "test", "-k", "01_brazil or test_data", cwd=clone)
    assert "Installing" not in second and "compared with those on SIMULATED data" in second
    assert "NOT compared" not in second
    assert run("git", "status", "--porcelain", cwd=clone) == ""


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_course_runs_from_a_folder_with_accents(clone, tmp_path, source):
    python, site = environment_in(tmp_path / "São Paulo env")
    wanted = f"git+{clone.as_uri()}"
    if source == "wheel":
        run(python, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, clone, cwd=tmp_path)
        (wanted,) = tmp_path.glob("*.whl")
    run(
        python,
        "-m",
        "pip",
        "install",
        "-q",
        "--no-deps",
        "--ignore-installed",
        wanted,
        cwd=tmp_path,
    )
    # Root may write anywhere, so read-only is imitated: a file stands where each cache would go.
    for cache in list(site.glob("epi_helpers/**/__pycache__")):
        shutil.rmtree(cache)
        cache.touch()
    installed = sorted(site.glob("epi_helpers/**/*"))
    epi, course = python.with_name("epi"), tmp_path / "meu curso é"
    run(epi, "init", course, cwd=tmp_path)
    run(epi, "run", "brazil", cwd=course / "notebooks", XDG_CACHE_HOME=str(tmp_path / "home"))
    assert "Brazil" in (course / "build" / "index.html").read_text("utf-8")
    assert installed and sorted(site.glob("epi_helpers/**/*")) == installed


def test_the_install_cell_gives_a_running_kernel_the_course(clone, tmp_path):
    """The kernel is not restarted, and its notebook lies outside any course folder."""
    from epi_helpers.cli import hosting, running

    python, site = environment_in(tmp_path / "hosted")
    notebook = running.read(clone / "notebooks/00_start_here.ipynb")
    notebook = hosting.for_colab(notebook, hosting.find_repository(str(clone), None))
    origin = "import epi_helpers; open('origin.txt', 'w').write(epi_helpers.__file__)"
    notebook.cells[8:] = [nbformat.v4.new_code_cell(origin)]
    running.write(notebook, tmp_path / "copy.ipynb")
    script = "import nbclient, nbformat; nbclient.execute(nbformat.read('copy.ipynb', 4))"
    path = os.pathsep.join([str(python.parent), os.environ["PATH"]])
    run(python, "-c", script, cwd=tmp_path, PATH=path)
    assert Path((tmp_path / "origin.txt").read_text()).is_relative_to(site)
