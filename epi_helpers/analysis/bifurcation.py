"""A bifurcation diagram: how the equilibria move as one parameter changes.

The equilibria at each value are found separately. Here they are joined into branches, and the
bifurcations are placed between the values by interpolation. This module is apart from the algebra,
as SymPy is slow to import.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy

from ..aliases import Array
from ..drawable import Drawable

if TYPE_CHECKING:
    from .equilibria import Equilibrium

#: States further apart than this share of the diagram are not joined into one branch. A judgement.
LONGEST_LINK = 0.5


@dataclass(repr=False)
class Bifurcation(Drawable):
    """The result of `model.bifurcation`.

    `plot(title, show="I", against="R0")` draws one compartment against R0 or the parameter.

    Attributes
    ----------
    parameter : str
        The parameter that changes.
    infected : list of str
        The compartments that carry the infection, if there is one.
    points : DataFrame
        A row for each equilibrium at each value: its R0, kind, stability, state and branch.
    changes : DataFrame
        A row for each place where a branch changes stability, or two meet and end (a fold).
        It is found between two of the values tried, and is no more exact than their spacing.
    compartments : list of str
        The columns of `points` that hold the state, summed over any patches.
    """

    parameter: str
    infected: list[str]
    points: pd.DataFrame
    changes: pd.DataFrame = field(default_factory=pd.DataFrame)
    compartments: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"Bifurcation diagram in {self.parameter}: see .points, .changes and .plot()"


def diagram(
    parameter: str, values: Array, r0: Array, found: "list[list[Equilibrium]]", infected: list[str]
) -> Bifurcation:
    """The diagram of the equilibria `found`, and of `r0`, at each of the rising `values`."""
    rows = []
    states = []
    for step, equilibria in enumerate(found):
        for point in equilibria:
            state = {key: np.sum(size) for key, size in point.state.items()}
            states.append(state)
            rows.append(
                {
                    parameter: values[step],
                    "R0": r0[step],
                    "kind": point.infection or point.classification,
                    "stable": point.stable,
                    **state,
                    "classification": point.classification,
                    "growth": point.growth,
                    "step": step,
                }
            )
    if not rows:
        return Bifurcation(parameter, infected, pd.DataFrame(columns=[parameter, "R0", "kind"]))
    points = pd.DataFrame(rows)
    keys = list(pd.DataFrame(states))
    points["branch"] = _branches(points, keys, values)
    columns = list(dict.fromkeys([parameter, "R0", *keys]))  # the parameter may itself be R0
    changes = _changes(points, columns, last_step=len(found) - 1)
    return Bifurcation(parameter, infected, points.drop(columns="step"), changes, keys)


def _branches(points: pd.DataFrame, keys: list[str], values: Array) -> Array:
    """The number of each point's branch: the one that, carried straight on, comes nearest to it."""
    sizes = points[keys]
    states = (sizes / sizes.abs().max()).fillna(0).to_numpy()  # as shares of the diagram
    slopes = np.zeros_like(states)
    branch = np.arange(len(points))  # until it is joined, each point begins a branch
    rows_at = points.groupby("step").indices
    for step, next_step in pairwise(rows_at):
        ends = sorted(rows_at[step], key=branch.item)  # so that ties go to the older branch
        rows = rows_at[next_step]
        spacing = values[next_step] - values[step]
        expected = states[ends] + slopes[ends] * spacing
        distances = abs(expected[:, None] - states[rows]).max(axis=2)
        for i, j in np.transpose(scipy.optimize.linear_sum_assignment(distances)):
            if distances[i, j] < LONGEST_LINK:
                branch[rows[j]] = branch[ends[i]]
                slopes[rows[j]] = (states[rows[j]] - states[ends[i]]) / spacing
    return pd.factorize(branch)[0]  # numbered 0, 1, 2 and so on


def _changes(points: pd.DataFrame, columns: list[str], last_step: int) -> pd.DataFrame:
    """The `columns` at each change of stability and at each fold."""
    found = []
    branches = points.dropna(subset="stable").groupby("branch")
    # Where a branch changes stability, others may end on it, as in a pitchfork. That is no fold.
    no_fold: list[int] = []

    for _, branch in branches:
        for i in np.flatnonzero(np.diff(branch["stable"])):
            pair = branch.iloc[i : i + 2]
            # Where the growth rate of a perturbation, taken as a straight line, passes through 0.
            weights = abs(pair["growth"])[::-1]
            found.append([*np.average(pair[columns], axis=0, weights=weights), "stability"])
            before, after = pair["step"]
            no_fold += range(before, after + 1)

    # A fold is where two branches begin together, or end together, inside the diagram.
    for ends, edge, inwards in [(branches.head(1), 0, 1), (branches.tail(1), last_step, -1)]:
        for step, tips in ends.groupby("step"):
            if len(tips) > 1 and step != edge and step not in no_fold:
                same_branches = points["branch"].isin(tips["branch"])
                behind = points[same_branches & (points["step"] == step + inwards)]
                found.append([*_fold(tips[columns], behind[columns]), "fold"])

    changes = pd.DataFrame(found, columns=[*columns, "change"])
    return changes.sort_values(columns[0], ignore_index=True)


def _fold(tips: pd.DataFrame, behind: pd.DataFrame) -> pd.Series:
    """Where two branches meet, from their last states and those one value before.

    Near a fold they form a parabola, so the square of the gap between them falls in a line.
    """
    middle = tips.mean()
    squared_gap = tips.var().sum()
    narrowing = behind.var().sum() - squared_gap
    if len(behind) == len(tips) and narrowing > 0:
        steps_ahead = min(1, squared_gap / narrowing)
        return middle + steps_ahead * (middle - behind.mean())
    return middle
