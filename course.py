"""Sets up the course in .venv, then runs it. Needs only Python 3.11 or newer.

python course.py          get the data, rerun every notebook, write build/index.html
python course.py test     run the unit tests, and nbval on every notebook
python course.py lab      open JupyterLab
python course.py --help   list the other commands
"""

import hashlib
import os
import platform
import re
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
LOCKS = [ROOT / "requirements.lock", ROOT / "requirements-extras.lock"]
SUPPORTED = (
    "The course runs on Python 3.11 to 3.14, on 64-bit Linux, Windows on Intel or AMD, and macOS; "
    "on an Intel Mac, only up to Python 3.13."
)


def extras_for(arguments: "list[str]") -> "list[str]":
    """The optional packages that a command needs."""
    command, *rest = arguments
    if command == "test" and "--all" in rest:
        return ["pdf", "sbml", "cluster", "dev"]
    extras = ["pdf"] if command == "export" else []
    notebooks = [*ROOT.glob("notebooks/*.ipynb"), *(Path(w) for w in rest if w.endswith(".ipynb"))]
    calls_it = any(path.is_file() and b"_sbml(" in path.read_bytes() for path in notebooks)
    starts_from_it = command == "new" and any(w.lower().endswith((".xml", ".sbml")) for w in rest)
    if command in ("lab", "check") or calls_it or starts_from_it:
        extras.append("sbml")
    return extras


def fingerprint() -> str:
    """Changes when the packages wanted do, or when the folder moves."""
    files = b"".join(path.read_bytes() for path in [*LOCKS, ROOT / "pyproject.toml"])
    return hashlib.sha256(files + os.fsencode(ROOT)).hexdigest()


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def advice_for(log: str) -> str:
    """What to do about a failed step, going by what it printed."""
    if "ensurepip" in log:
        return "On Debian or Ubuntu, install python3-venv."
    if "No space left" in log:
        return "The disk is full. The course needs about 1 GB."
    missing = re.search(r"No matching distribution found for ([^\s;]+)", log)
    if missing and not re.search(r"Retrying|Could not fetch|HTTP error", log):
        here = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
        return f"No wheel of {missing[1]} was found for {here}. {SUPPORTED}"
    return "Check the network, then run this again. If it still fails, delete .venv."


def step(doing: str, *command: object) -> None:
    """Run a command quietly. If it fails, show all that it printed, and stop."""
    say(f"  {doing}")
    log = ""
    with subprocess.Popen(
        list(map(str, command)),
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as process:
        for line in process.stdout or ():
            log += line
            if line.startswith("Installing collected packages") and "," in line:
                say(f"  unpacking {line.count(',') + 1} packages")
    if process.returncode:
        sys.exit(f"{log}\nSetting up failed; the full log is above. {advice_for(log)}")


def set_up(extras: "list[str]") -> None:
    """Install what is missing. A stamp is written last, so an interrupted install is redone."""
    # Python compiles the modules that are used when they are first imported, a small share of all.
    pip = [PYTHON, "-m", "pip", "install", "--disable-pip-version-check", "--no-compile"]
    pip += ["--only-binary", ":all:"]
    for part in ["course", *extras]:
        stamp = VENV / f"installed-{part}"
        if PYTHON.exists() and stamp.is_file() and stamp.read_text() == fingerprint():
            continue
        say(f"Installing the {part} packages in .venv. This happens once.")
        if part == "course":
            step("making the environment", sys.executable, "-m", "venv", VENV)
            step("downloading", *pip, "--no-deps", "-r", LOCKS[0].name, "-e", ".")
        else:
            step("downloading", *pip, "-c", LOCKS[0].name, "-c", LOCKS[1].name, "-e", f".[{part}]")
        stamp.write_text(fingerprint())


def main() -> int:
    intel_mac = (platform.system(), platform.machine()) == ("Darwin", "x86_64")
    if sys.version_info < (3, 11) or (intel_mac and sys.version_info >= (3, 14)):
        sys.exit(f"This is Python {platform.python_version()}. {SUPPORTED}")
    arguments = sys.argv[1:] or ["run"]
    try:
        set_up(extras_for(arguments))
    except KeyboardInterrupt:
        return 130
    # Nothing was compiled at install, so without this every start would compile it all again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    # -P keeps a student's own files, such as random.py, from standing in for real modules.
    command = [str(PYTHON), "-P", "-m", "epi_helpers", *arguments]
    if os.name != "nt":
        os.execv(PYTHON, command)
    signal.signal(signal.SIGINT, lambda *_: None)  # the command gets Ctrl-C too, and cleans up
    return subprocess.run(command, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
