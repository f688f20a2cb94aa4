"""How equilibria move with a parameter. Apart from the algebra, as SymPy is slow to import."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from ..drawable import Drawable

if TYPE_CHECKING:
    from .equilibria import Equilibrium

#: States further apart than this share of the diagram are not joined into one branch.
LONGEST_LINK = 0.5


@dataclass(repr=False)
class Bifurcation(Drawable):
    """The result of `model.bifurcation`.

    points: a row for each equilibrium at each value: its R0, kind, stability, state and branch.
    changes: a row for each place where a branch changes stability, or two meet and end (a fold).
        It is found between two of the values tried, and is no more exact than their spacing.

    `plot(title, show="I", against="R0")` draws one compartment against R0 or the parameter.
    """

    parameter: str
    infected: list[str]
    points: pd.DataFrame
    changes: pd.DataFrame = field(default_factory=pd.DataFrame)
    compartments: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"Bifurcation diagram in {self.parameter}: see .points, .changes and .plot()"


def diagram(
    parameter: str, values: Any, r0: Any, found: "list[list[Equilibrium]]", infected: list[str]
) -> Bifurcation:
    """From the equilibria `found` at each of the rising `values`."""
    rows = [
        {
            parameter: value,
            "R0": reproduction,
            "kind": point.infection or point.classification,
            "stable": point.stable,
            **{key: float(np.sum(size)) for key, size in point.state.items()},
            "classification": point.classification,
            "growth": point.growth,
            "step": step,
        }
        for step, (value, reproduction, points) in enumerate(zip(values, r0, found, strict=True))
        for point in points
    ]
    if not rows:
        return Bifurcation(parameter, infected, pd.DataFrame(columns=[parameter, "R0", "kind"]))
    points = pd.DataFrame(rows)
    keys = list(dict.fromkeys(key for own in found for point in own for key in point.state))
    points["branch"] = _branches(points, parameter, keys)
    changes = _changes(points, list(dict.fromkeys([parameter, "R0", *keys])), len(found))
    return Bifurcation(parameter, infected, points.drop(columns="step"), changes, keys)


def _branches(points: pd.DataFrame, parameter: str, keys: list[str]) -> np.ndarray:
    """Each state continues the branch that, carried straight on, comes nearest to it."""
    states = points[keys].fillna(0).to_numpy()
    states = states / (np.abs(states).max(axis=0) + 1e-300)
    values, branch = points[parameter].to_numpy(), np.full(len(points), -1)
    open_paths: list[list[int]] = []
    for _, step in points.groupby("step"):
        rows = step.index.to_numpy()
        expected = np.empty((len(open_paths), len(keys)))
        for i, path in enumerate(open_paths):
            before, last = path[-min(2, len(path))], path[-1]
            slope = (states[last] - states[before]) / (values[last] - values[before] or 1)
            expected[i] = states[last] + slope * (values[rows[0]] - values[last])
        distances = np.abs(expected[:, None] - states[rows]).max(axis=2)
        continued = []
        for i, j in zip(*scipy.optimize.linear_sum_assignment(distances), strict=True):
            if distances[i, j] < LONGEST_LINK:
                branch[rows[j]] = branch[open_paths[i][0]]
                continued.append([*open_paths[i], rows[j]])
        for row in rows[branch[rows] < 0]:
            branch[row] = branch.max() + 1
            continued.append([row])
        open_paths = continued
    return branch


def _changes(points: pd.DataFrame, columns: list[str], steps: int) -> pd.DataFrame:
    found, near_a_change = [], set()
    decided = points[points["stable"].notna()]
    for _, branch in decided.groupby("branch"):
        for i in np.flatnonzero(np.diff(branch["stable"].to_numpy(bool))):
            pair = branch.iloc[i : i + 2]
            # Where the growth of a small push, taken as a straight line, passes through 0.
            weights = pair["growth"].abs().to_numpy()[::-1]
            place = np.average(pair[columns].to_numpy(float), axis=0, weights=weights)
            found.append([*place, "stability"])
            near_a_change |= set(range(pair["step"].iloc[0], pair["step"].iloc[1] + 1))
    branches = decided.groupby("branch")
    for ends, edge, inwards in ((branches.head(1), 0, 1), (branches.tail(1), steps - 1, -1)):
        for step, tips in ends[~ends["step"].isin([edge, *near_a_change])].groupby("step"):
            if len(tips) > 1:
                behind = points[points["branch"].isin(tips["branch"])]
                behind = behind[behind["step"] == step + inwards]
                found.append([*_fold(tips[columns], behind[columns]), "fold"])
    changes = pd.DataFrame(found, columns=[*columns, "change"]).sort_values(columns[0])
    return changes.reset_index(drop=True)


def _fold(tips: pd.DataFrame, behind: pd.DataFrame) -> pd.Series:
    """Where two branches meet, from their last states and those one value before.

    Near a fold they form a parabola, so the square of the gap between them falls in a line.
    """
    last, before = tips.mean(), behind.mean()
    gap, wider = tips.var().sum(), behind.var().sum()
    if len(behind) != len(tips) or not wider > gap:
        return last
    return last + (last - before) * min(1, gap / (wider - gap))
