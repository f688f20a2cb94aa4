"""Runs the hand-in notebook for every country: `python benchmarks/hand_in.py [PLACE ...]`.

Each notebook is made as `epi new` makes it, and all its cells are run. Prints the table of
docs/handing-in.md, the places refused, and any failures. Figures are built, and with --draw they
are also rendered. --model NAME starts from a paper's model, or from an SBML file.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

os.environ.update(OPENBLAS_NUM_THREADS="1", EPI_BATCH="1")

import nbformat
import numpy as np
import pandas as pd
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from tqdm import tqdm
from traitlets.config import Config

import epi_helpers as epi
from epi_helpers.cli.hand_in.new import Plan, new_notebook
from epi_helpers.course.any_model import NOT_APPLICABLE
from epi_helpers.text import markdown_table

QUANTILES = {"best": 0, "25%": 0.25, "median": 0.5, "75%": 0.75, "90%": 0.9, "worst": 1}


def run_cells(path: Path, draw: bool) -> dict[str, Any]:
    """The notebook's variables. An error, or a warning other than ours, in any cell raises."""
    shell = InteractiveShell.instance(config=Config({"HistoryManager": {"enabled": False}}))
    shell.reset()
    shell.display_formatter.active_types = ["text/plain", *(["image/png"] if draw else [])]
    skipped = []
    for cell in nbformat.read(path, 4).cells:
        if cell.cell_type == "code":
            with capture_output() as shown:
                result = shell.run_cell(cell.source)
            result.raise_error()
            unexpected = [line for line in shown.stderr.splitlines() if "ModelWarning" not in line]
            if unexpected or "Traceback" in shown.stdout:  # as when a figure cannot be drawn
                raise RuntimeError((shown.stderr or shown.stdout)[-300:])
            texts = [output.data["text/plain"] for output in shown.outputs]
            skipped += [text for text in texts if text.startswith(NOT_APPLICABLE)]
    return shell.user_ns | {"skipped": skipped}


def errors(found: dict[str, Any]) -> dict[str, float]:
    """The notebook's table of errors, as one row."""
    table = pd.DataFrame(found["errors"]).replace(np.inf, np.nan)
    return {
        f"{series}, {weeks}: {label}": table.loc[series, (weeks, label)]
        for series in table.index
        for weeks, label in table.columns
        if label != "trend"
    }


def main(places: list[str], model: str | None, draw: bool) -> int:
    rows, seconds, converged, refused, failed, skipped = {}, [], [], [], [], []
    with tempfile.TemporaryDirectory() as folder:
        for i, place in enumerate(tqdm(places, leave=False, disable=None)):
            try:
                output = Path(folder) / f"{i}.ipynb"
                path, _ = new_notebook(place, output=output, plan=Plan(model=model))
            except epi.DataError as error:
                refused.append(f"- {place}: {error}")
                continue
            began = time.process_time()
            try:
                found = run_cells(path, draw)
            except Exception as error:
                failed.append(f"- {place}: {error!r}")
                continue
            seconds.append(time.process_time() - began)
            rows[place] = errors(found)
            converged.append("posterior" in found and found["posterior"].converged)
            skipped += [f"- {place}: {reason}" for reason in found["skipped"]]
    print(f"{len(rows)} ran, {len(refused)} were refused, {len(failed)} failed.\n")
    if rows:
        table = pd.DataFrame(rows).T
        spread = [
            [name, column.count(), *(f"{q:.0%}" for q in column.quantile([*QUANTILES.values()]))]
            for name, column in table.items()
        ]
        print(markdown_table(["WAPE of weekly counts", "places", *QUANTILES], spread))
        worst = table.iloc[:, 0].nlargest(8)
        print("\nWorst fits:", ", ".join(f"{place} {wape:.0%}" for place, wape in worst.items()))
        print(f"The posterior converged in {sum(converged)}.")
        print(
            f"CPU seconds, after imports: median {np.median(seconds):.1f}, most {max(seconds):.1f}"
        )
    print("\nRefused:", *refused, "\nSteps skipped:", *skipped, "\nFailed:", *failed, sep="\n")
    return int(bool(failed))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("places", nargs="*", metavar="PLACE")
    parser.add_argument("--model")
    parser.add_argument("--draw", action="store_true")
    args = parser.parse_args()
    sys.exit(main(args.places or epi.places(), args.model, args.draw))
