"""Choosing among fits to the same data, and among partitions of time."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..cautions import Doubtful
from ..errors import ModelError
from ..text import Described, Markdown, cell, labelled, markdown_table, with_warnings
from ..translation import term, tr
from .result import Fit


class Comparison(Described):
    """Fits side by side: `fits` by label, their `table`, and the label with the `best` BIC."""

    def __init__(self, fits: Mapping[Any, Fit], heading: str = "fit") -> None:
        problems = [fit.problem for fit in fits.values()]
        if not problems or not all(
            np.array_equal(p.y, problems[0].y) and p.loss.counts == problems[0].loss.counts
            for p in problems
        ):
            raise ModelError("AIC and BIC compare fits to the same numbers, with one kind of loss.")
        self.fits = dict(fits)
        rows = [(len(fit.best.x), fit.aic, fit.bic) for fit in fits.values()]
        self.table = pd.DataFrame(rows, pd.Index(fits, name=heading), ["unknowns", "AIC", "BIC"])
        self.best = min(self.fits, key=lambda label: self.fits[label].bic)

    def _repr_markdown_(self) -> str:
        best = self.fits[self.best]
        header = [self.table.index.name, "unknowns", "AIC", "BIC", tr("BIC above best")]
        rows = [
            [
                label,
                len(fit.best.x),
                *map(round, (fit.aic, fit.bic, fit.bic - best.bic)),
                *fit.wape[:3],
            ]
            for label, fit in self.fits.items()
        ]
        header += [f"WAPE {term(name)}" for name in best.wape.index[:3]]
        warnings = _by_label(self.fits)
        return labelled(with_warnings(markdown_table(header, rows), warnings), best.simulated)


def _by_label(results: Mapping[Any, Doubtful]) -> list[str]:
    warned: dict[str, list[str]] = {}
    for label, result in results.items():
        for warning in result.warnings:
            warned.setdefault(warning, []).append(cell(label))
    if len(results) == 1:
        return list(warned)
    found = []
    for warning, labels in warned.items():
        everywhere = len(labels) == len(results)
        rows = tr("All rows") if everywhere else tr("Row {labels}", labels="; ".join(labels))
        found.append(f"*{rows}:* {warning}")
    return found


def warnings_of(results: Mapping[Any, Doubtful]) -> Markdown:
    """The warnings of several fits, posteriors or Sobol analyses by label, each said once."""
    return Markdown(with_warnings("", _by_label(results)).strip() or tr("No warnings."))


def compare(fits: Mapping[Any, Fit]) -> Comparison:
    """Fits to the same data, by AIC and BIC. Lower is better."""
    return Comparison(fits)


def choose_partition(
    fit_with: Callable[[list[int]], Fit], days: int, lengths: Iterable[int] = (7, 14, 21, 28)
) -> Comparison:
    """Cut `days` into intervals of each length, fit each partition, and compare them by BIC.

    `fit_with(at)` makes the fit whose parameters change on the days `at`. A last interval of less
    than half the length joins the one before it. The result's `best` is the chosen length.
    """
    lengths = list(lengths)
    if not all(isinstance(length, int | np.integer) and length > 0 for length in lengths):
        raise ModelError("lengths must be whole numbers of days, 1 or more.")
    fits = {n: fit_with(list(range(n, int(days - n / 2) + 1, n))) for n in lengths}
    return Comparison(fits, "days in an interval")
