"""What each `epi` command does. Each returns the exit status."""

import os
import shutil
import subprocess
import sys
import warnings
from argparse import Namespace
from dataclasses import fields
from pathlib import Path

from .. import environment
from ..data import sources
from ..errors import DataError, ModelWarning, NotebookError
from ..reader.counts import read_files
from ..reader.options import Choice, Options, as_flags, quoted

#: The folders that `epi init` copies.
PARTS = ("notebooks", "solutions", "data", "docs")
#: The flags of `epi new` that are not the file reader's.
FLAGS_OF_NEW = "data population disease latent infectious lang model end output".split()


def _reader_options(args: Namespace) -> Choice:
    """The options for the file reader that were given, but for the place."""
    options = {}
    for field in fields(Options):
        value = getattr(args, field.name)
        if value is not None and field.name != "place":
            options[field.name] = value
    if args.columns:
        options["columns"] = dict(args.columns)
    for name in options.keys() & {"where", "without"}:
        # A heading may come several times, each with another value.
        by_heading: dict[str, list[str]] = {}
        for heading, value in options[name]:
            by_heading.setdefault(heading, []).append(value)
        options[name] = by_heading
    return options


def data(args: Namespace) -> int:
    """Print a file of counts as clean CSV, and on stderr how it was read."""

    def as_command(options: Options) -> str:
        return f"epi data {quoted(args.files)} {as_flags(options.given())}"

    with warnings.catch_warnings(action="ignore", category=ModelWarning):  # the remarks have them
        counts = read_files(args.files, Options(args.place, **_reader_options(args)), as_command)
    for remark in (counts.attrs["read"], *counts.attrs["remarks"]):
        print(remark, file=sys.stderr)
    sys.stdout.write(
        counts.to_csv(float_format="%.15g", date_format="%Y-%m-%d", lineterminator="\n")
    )
    return 0


def run(args: Namespace) -> int:
    """Rerun notebooks, and write the site. With --update, save their outputs too."""
    from . import hosting, running, site

    repository = hosting.find_repository(args.repository, _checkout())
    paths = running.find_notebooks(args.notebooks)
    real = running.choose_data()
    if args.real and not real:
        raise DataError("--real was given, and the real data could not be had.")
    if args.update and not real:
        _update_simulated(paths, args.jobs)
        raise DataError("the notebooks were left alone: their saved outputs need the real data.")
    stems = [path.stem for path in paths]
    pages = [*stems, "index", "claims"]
    if len(set(pages)) < len(pages):
        raise NotebookError("Notebooks need names that differ, and not index or claims.")
    originals = {path: path.read_bytes() for path in paths}
    outcomes = running.run_all([(path, running.read(path)) for path in paths], args.jobs)
    passed = [outcome for outcome in outcomes if not outcome.failure]
    build = (environment.working_course() or _checkout() or Path.cwd()) / "build"
    for path, notebook, _ in passed:
        running.write(notebook, build / "notebooks" / f"{path.stem}.ipynb")
        if args.update and path.read_bytes() != originals[path]:
            raise NotebookError(f"{path} was edited while it ran, and is left as it is.")
        if args.update:
            running.write(notebook, path)
    if passed:
        index = site.publish(build, [outcome.path for outcome in passed], repository)
        print(f"Wrote {index}, from {'the real data' if real else 'SIMULATED stand-ins'}.")
    if args.update:
        _update_simulated([outcome.path for outcome in passed], args.jobs)
    return int(len(passed) < len(outcomes))


def _update_simulated(paths: list[Path], jobs: int | None) -> None:
    """Save what the course's notebooks show on stand-ins, for tests without the real data."""
    from . import outputs, running

    own = [(path, running.read(path)) for path in paths if outputs.simulated_file(path)]
    if own:
        environment.say("Rerunning on SIMULATED stand-ins, for tests without the real data.")
        for path, notebook, failure in running.run_all(own, jobs, EPI_DATA="simulated"):
            if not failure:
                outputs.save_simulated(path, notebook)


def fetch(args: Namespace) -> int:
    """Get all the pinned data files."""
    folder = args.folder or sources.download_folder()
    sources.fill(folder)
    advice = " To use them, set EPI_DATA_DIR to that folder." if args.folder else ""
    print(f"All {len(sources.sources())} files are in {folder}.{advice}")
    return 0


def _checkout() -> Path | None:
    """The repository that this package runs from, unless it is an installed copy."""
    course = environment.shipped_course()
    return course if (course / "pyproject.toml").is_file() else None


def export(args: Namespace) -> int:
    """Rerun a notebook, and write it as an article."""
    from . import pages, running
    from .article import front_matter, kernel, saving, typesetting

    (path,) = running.find_notebooks([args.notebook])
    beside = path if Path(args.notebook).is_file() else Path(path.name)
    ending = "-tex" if args.to == "tex" else f".{args.to}"
    target = args.output or beside.with_name(beside.stem + ending)
    # What would stop the export is looked for before the notebook takes its time to run.
    saving.refuse_to_replace(target, args.to)
    if args.to != "html" and not typesetting.available():
        raise NotebookError(typesetting.NEEDS_EXTRA)
    notebook = running.read(path)
    front_matter.read_front_matter(notebook, path.parent)
    running.choose_data()
    plots = "svg" if args.to == "html" else "pdf"
    start = f"__import__('importlib').import_module('{kernel.__name__}').install('{plots}')"
    if running.run_all([(path, notebook)], first=start)[0].failure:
        kept = f" The earlier {target} is kept." if target.exists() else ""
        raise NotebookError(f"Nothing was exported.{kept}")

    if typesetting.available():
        article = typesetting.Article(notebook, path.parent, args.to, args.code)
        if args.to == "tex":
            saving.save_folder(target, article.tex())
        else:
            content = article.pdf() if args.to == "pdf" else article.html(path.stem)
            saving.save_file(target, content, args.to)
        problems = article.problems
    else:
        body = pages.notebook_body(notebook, path.parent, args.code)
        saving.save_file(
            target, pages.page(pages.title_of(notebook, path.stem), body).encode(), "html"
        )
        problems = [
            f"This is a plain page, without numbers or references. {typesetting.NEEDS_EXTRA}"
        ]
    for problem in problems:
        print(problem, file=sys.stderr)
    source = ", from SIMULATED stand-ins" if pages.is_simulated(notebook) else ""
    remark = f" See the {len(problems)} remark(s) above." if problems else ""
    print(f"Wrote {target}{source}.{remark}")
    return 0


def new(args: Namespace) -> int:
    """Write a hand-in notebook, and say what was chosen for it."""
    from . import running
    from .hand_in.new import Disease, Plan, new_notebook

    def as_command(options: Options) -> str:
        """The same command, with other options for the file reader."""
        flags = {name: getattr(args, name) for name in FLAGS_OF_NEW if getattr(args, name)}
        flags |= options.given()
        place = flags.pop("place")
        return f"epi new {quoted([place])} {as_flags(flags)}"

    if not args.data:
        running.choose_data()
    with warnings.catch_warnings(record=True) as raised:
        path, remarks = new_notebook(
            args.place,
            args.data or [],
            args.population,
            args.output,
            _reader_options(args),
            Disease(args.disease, args.latent, args.infectious),
            Plan(args.lang or "en", args.model, end=args.end),
            spell=as_command,
        )
    for remark in dict.fromkeys([*(str(warning.message) for warning in raised), *remarks]):
        print(remark, file=sys.stderr)
    print(f"Wrote {path}. Open it in JupyterLab, or export it with --to pdf.")
    return 0


def check(args: Namespace) -> int:
    """Rerun every hand-in beneath a folder, and print a row for each."""
    from . import running
    from .hand_in import marking

    if args.csv and args.csv.exists():
        raise DataError(f"{args.csv} exists already and was left alone. Choose another name.")
    running.choose_data()
    rows = marking.check_all(args.folder, args.timeout, args.jobs)
    print(marking.as_text(rows))
    if args.csv:
        marking.write_csv(rows, args.csv)
    return int(any(row["result"] != "ran" for row in rows))


def init(args: Namespace) -> int:
    """Copy the course to a folder, unless that would replace a file which differs."""
    source = environment.shipped_course()
    files = [
        file.relative_to(source)
        for part in PARTS
        for file in sorted((source / part).rglob("*"))
        if file.is_file() and not {"__pycache__", ".ipynb_checkpoints"} & set(file.parts)
    ]
    for file in files:
        target = args.folder / file
        if target.exists() and target.read_bytes() != (source / file).read_bytes():
            raise DataError(
                f"{target} exists already, so nothing was copied. Choose another folder."
            )
    for file in files:
        with environment.replacing(args.folder / file) as scratch:
            shutil.copyfile(source / file, scratch)  # the content only: an install may be read-only
    print(f"The course is in {args.folder}. From there, use `epi run` or `epi lab`.")
    return 0


def lab(args: Namespace) -> int:
    """Open JupyterLab on the start notebook."""
    from jupyterlab.labapp import LabApp

    from . import running

    course = environment.working_course() or _checkout()
    if course is None:
        raise DataError("There is no course in this folder. Make one with `epi init DIR`.")
    running.choose_data()
    start = "--LabApp.default_url=/lab/tree/notebooks/00_start_here.ipynb"
    LabApp.launch_instance([f"--ServerApp.root_dir={course}", start, *args.rest])
    return 0


def test(args: Namespace) -> int:
    """Run the unit tests, and nbval on the notebooks."""
    from . import running

    course = environment.working_course() or environment.shipped_course()
    if not running.choose_data() and args.real:
        raise DataError("--real was given, and the real data could not be had.")
    os.environ.update(running.KERNEL_SETTINGS, EPI_OFFLINE="1")  # the tests never download
    folders = [part for part in ("notebooks", "tests") if (course / part).is_dir()]
    command = [sys.executable, "-m", "pytest", *folders, "--nbval", "--nbval-current-env"]
    command += ["-p", f"{__package__}.regression", *([] if args.all else ["-m", "not slow"])]
    if "tests" in folders:
        command += ["-n", str(min(os.cpu_count() or 1, 4)), "--dist", "loadscope"]
    return subprocess.run([*command, *args.rest], cwd=course, check=False).returncode
