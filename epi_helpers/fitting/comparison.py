"""Choosing among fits to the same data, and among partitions of time.

Both information criteria are -2 log-likelihood plus a penalty for each estimated value: 2 in AIC
(Akaike, 1974), and the log of the number of data points in BIC (Schwarz, 1978). Lower is better.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from ..cautions import Doubtful
from ..errors import ModelError, require_whole
from ..text import Described, Markdown, cell, labelled, markdown_table, with_warnings
from ..translation import term, tr
from .result import Fit

#: The table shows the errors of at most this many series, so that it fits on a page.
SHOWN_SERIES = 3


class Comparison(Described):
    """The result of `epi.compare` or of `epi.choose_partition`.

    Attributes
    ----------
    fits : dict of Fit
        The fits, by label.
    table : DataFrame
        For each label, the number of `unknowns`, the `AIC` and the `BIC`.
    best
        The label of the fit with the lowest BIC.
    """

    def __init__(self, fits: Mapping[Any, Fit], heading: str = "fit") -> None:
        fitted_to = {(tuple(fit.problem.y), fit.problem.loss.counts) for fit in fits.values()}
        if len(fitted_to) != 1:
            raise ModelError("AIC and BIC compare fits to the same numbers, with one kind of loss.")
        self.fits = dict(fits)
        rows = [(len(fit.best.x), fit.aic, fit.bic) for fit in fits.values()]
        labels = pd.Index(fits, name=heading, tupleize_cols=False)
        self.table = pd.DataFrame(rows, labels, ["unknowns", "AIC", "BIC"])
        self.best = min(fits, key=lambda label: fits[label].bic)

    def _repr_markdown_(self) -> str:
        best = self.fits[self.best]
        header = [self.table.index.name, *self.table, tr("BIC above best")]
        header += [f"WAPE {term(name)}" for name in best.wape.index[:SHOWN_SERIES]]
        rows = []
        for label, fit in self.fits.items():
            criteria = map(round, [fit.aic, fit.bic, fit.bic - best.bic])
            rows.append([label, len(fit.best.x), *criteria, *fit.wape[:SHOWN_SERIES]])
        text = with_warnings(markdown_table(header, rows), _each_warning_once(self.fits))
        return labelled(text, best.simulated)


def _each_warning_once(results: Mapping[Any, Doubtful]) -> Iterator[str]:
    """The warnings of several results, each with the labels of those that it applies to."""
    labels_of = defaultdict(list)
    for label, result in results.items():
        for warning in result.warnings:
            labels_of[warning].append(cell(label))
    for warning, labels in labels_of.items():
        if len(results) == 1:
            yield warning
        else:
            everywhere = len(labels) == len(results)
            rows = tr("All rows") if everywhere else tr("Row {labels}", labels="; ".join(labels))
            yield f"*{rows}:* {warning}"


def warnings_of(results: Mapping[Any, Doubtful]) -> Markdown:
    """The warnings of several results, each said once.

    Parameters
    ----------
    results : dict
        Fits, posteriors or Sobol analyses, by any label.

    Returns
    -------
    Markdown
        Each warning, with the labels of the results that it applies to.

    Examples
    --------
    >>> too_low = params | {"beta": epi.free(0.2, 0.01, 0.29)}
    >>> bounded = epi.fit(sir, data, too_low, initial, {"cases": "C"})
    >>> print(epi.warnings_of({"free": fit, "bounded": bounded}))  # doctest: +ELLIPSIS
    **Warning.** *Row bounded:* On a bound: `beta`. ...
    """
    text = with_warnings("", _each_warning_once(results)).strip()
    return Markdown(text or tr("No warnings."))


def compare(fits: Mapping[Any, Fit]) -> Comparison:
    """Rank fits to the same data by AIC and BIC. Lower is better.

    Parameters
    ----------
    fits : dict of Fit
        Results of `epi.fit`, by any label. All must have been fitted to the same numbers, and
        either all by least squares or none.

    Returns
    -------
    Comparison
        Their `table`, and the label of the `best` by BIC.

    Examples
    --------
    The counts were simulated with a constant beta, so a second value does not earn its place.

    >>> beta = epi.steps([epi.free(0.5, 0.01, 2)] * 2, at=[50])
    >>> stepped = epi.fit(sir, data, params | {"beta": beta}, initial, {"cases": "C"})
    >>> epi.compare({"constant": fit, "one step": stepped}).best
    'constant'
    """
    return Comparison(fits)


def choose_partition(
    fit_with: Callable[[list[int]], Fit], days: int, lengths: Iterable[int] = (7, 14, 21, 28)
) -> Comparison:
    """Cut the days into intervals of each length, fit each partition, and compare them by BIC.

    Parameters
    ----------
    fit_with : function
        `fit_with(at)` makes the fit whose parameters change on the days in the list `at`.
    days : int
        The number of days to cut up.
    lengths : list of int
        The lengths to try, in days. A last interval of less than half the length joins the one
        before it.

    Returns
    -------
    Comparison
        The fits by length. Its `best` is the chosen length.

    Examples
    --------
    >>> def fit_with(at):
    ...     beta = epi.steps([epi.free(0.3, 0.01, 2)] * (len(at) + 1), at)
    ...     return epi.fit(sir, data, params | {"beta": beta}, initial, "C", starts=1)
    >>> epi.choose_partition(fit_with, 100, lengths=[25, 50]).best
    50
    """
    fits = {}
    for length in lengths:
        require_whole("Each of the lengths", length)
        last_change = int(days - length / 2)
        fits[length] = fit_with(list(range(length, last_change + 1, length)))
    return Comparison(fits, "days in an interval")
