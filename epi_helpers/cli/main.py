"""The `epi` command line."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..environment import anchor_folders
from ..errors import DataError, NotebookError
from ..reader.options import CHOICES, ROLES
from . import commands

#: More than any population.
LARGEST_NUMBER = 1e12
#: A latent or infectious period outside these days is a slip.
SHORTEST_PERIOD = 0.1
LONGEST_PERIOD = 365
#: What a shell expects of a program that was stopped with Ctrl-C.
INTERRUPTED = 130


def _positive(text: str) -> int:
    """A whole number, also as 19e6 or 19,100,000."""
    try:
        number = float(text.replace(",", "").replace(" ", ""))
    except ValueError:
        number = 0
    if not (1 <= number < LARGEST_NUMBER and number % 1 == 0):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a whole number above 0, such as 19100000"
        )
    return int(number)


def _pair(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("write it with an =, as in cases=HEADING or sex=F")
    return key, value


def _days(text: str) -> float:
    try:
        days = float(text.replace(",", "."))
    except ValueError:
        days = 0
    if not SHORTEST_PERIOD <= days <= LONGEST_PERIOD:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number of days from {SHORTEST_PERIOD} to {LONGEST_PERIOD}"
        )
    return days


def _reader_options(parser: argparse.ArgumentParser, start: str) -> None:
    add = parser.add_argument_group("where the file is ambiguous").add_argument
    pairs: dict[str, Any] = {"type": _pair, "action": "append"}
    add("--counts", choices=CHOICES["counts"], help="what the counts are")
    add("--dayfirst", action="store_true", default=None, help="01/02/2020 is in February")
    add("--monthfirst", action="store_false", dest="dayfirst", help="01/02/2020 is in January")
    add("--decimal", choices=CHOICES["decimal"], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="if neither Unicode nor Windows-1252")
    add("--measure", choices=CHOICES["measure"], help="what the file counts")
    add("--column", dest="columns", metavar="ROLE=HEADING", help=", ".join(ROLES), **pairs)
    add("--where", metavar="HEADING=VALUE", help="keep only these rows", **pairs)
    add("--without", metavar="HEADING=VALUE", help="leave these rows out", **pairs)
    add("--add", action="append", metavar="HEADING", help="add up this column's groups")
    add(
        "--across", choices=CHOICES["across"], help="what the columns are, if there is one for each"
    )
    add("--unit", choices=CHOICES["unit"], help="the unit of a time that is no full date")
    add("--start", metavar="DATE", help=start)
    add("--weeks", choices=CHOICES["weeks"], help="weeks end on Sunday, or on Saturday")
    add("--absent", choices=CHOICES["absent"], help="the total of a region without a row")


def parser() -> argparse.ArgumentParser:
    """Every command with its flags. `commands.py` has a function of the same name for each."""
    top = argparse.ArgumentParser(prog="epi", description="A course in epidemic modelling.")
    choices = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return choices.add_parser(name, help=text, description=text)

    run = command("run", "rerun notebooks and write the site to build/")
    run.add_argument(
        "notebooks", nargs="*", metavar="NOTEBOOK", help="a path, or a name like brazil"
    )
    run.add_argument("--update", action="store_true", help="save the outputs in the notebooks too")
    run.add_argument("--jobs", type=_positive, help="how many notebooks to run at once")
    run.add_argument("--real", action="store_true", help="fail if the real data cannot be had")
    run.add_argument(
        "--repository", metavar="URL", help="for the links to Colab; by default, the git remote"
    )

    data = command("data", "print a file of counts as clean CSV")
    data.add_argument("files", nargs="+", type=Path, metavar="FILE")
    data.add_argument("--place", metavar="NAME", help="the country or region wanted")
    _reader_options(data, "when numbered days or weeks begin, or the first year")

    new = command("new", "write a hand-in notebook for a place")
    new.add_argument("place", metavar="PLACE")
    new.add_argument("--lang", choices=["en", "pt"], help="English, the default, or Portuguese")
    new.add_argument("--model", metavar="NAME", help="a paper's, such as germany; or an SBML file")
    new.add_argument("--end", metavar="DATE", help="the last day to fit; see also --start")
    new.add_argument("--data", type=Path, action="append", metavar="FILE", help="your own counts")
    new.add_argument("--population", type=_positive, metavar="N")
    new.add_argument("--disease", metavar="NAME", help="with --data: what the file is about")
    new.add_argument("--latent", type=_days, metavar="DAYS", help="from infected to infectious")
    new.add_argument("--infectious", type=_days, metavar="DAYS", help="how long one is infectious")
    new.add_argument("-o", "--output", type=Path, metavar="NOTEBOOK")
    _reader_options(new, "the first day to fit; or, if the file has no full dates, its first")

    check = command("check", "rerun every hand-in beneath a folder. This runs their code.")
    check.add_argument("folder", type=Path, metavar="FOLDER")
    check.add_argument("--csv", "-o", type=Path, metavar="FILE", help="write the table there too")
    check.add_argument(
        "--timeout", type=_positive, default=300, metavar="SECONDS", help="for each; 300 by default"
    )
    check.add_argument("--jobs", type=_positive, help="how many notebooks to run at once")

    export = command("export", "rerun a notebook and write it as an article")
    export.add_argument("notebook", metavar="NOTEBOOK")
    export.add_argument("--to", choices=["pdf", "tex", "html"], required=True)
    export.add_argument("-o", "--output", type=Path, metavar="PATH", help="for tex, a folder")
    export.add_argument("--no-code", dest="code", action="store_false", help="hide the code")

    fetch = command("fetch", "get the public data files once, for a whole class")
    fetch.add_argument("folder", nargs="?", type=Path, metavar="DIR", help="by default, the cache")

    command("init", "copy the course to a folder").add_argument("folder", type=Path, metavar="DIR")
    command("lab", "open JupyterLab on the start notebook; other options go to JupyterLab")
    test = command("test", "run the unit tests and nbval; other options go to pytest")
    test.add_argument("--all", action="store_true", help="the slow tests too")
    test.add_argument("--real", action="store_true", help="fail if the real data cannot be had")
    return top


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and give its exit status. A user's mistake shows without a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    args, rest = parser().parse_known_args(argv)
    if rest and args.command not in ("lab", "test"):
        parser().error(f"unrecognized arguments: {' '.join(rest)}")
    args.rest = rest
    anchor_folders()
    try:
        return int(getattr(commands, args.command)(args))
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as with `epi data FILE | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (DataError, NotebookError, OSError) as error:
        print(f"epi {args.command}: {error}", file=sys.stderr)
        return 1
