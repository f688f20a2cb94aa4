"""How often the rule for running totals errs: `python benchmarks/series_shapes.py`.

Needs the real data. From every country, it cuts windows of running totals with their real
corrections, of new counts and of active cases, and counts the shapes that the rule gives them.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import epi_helpers as epi
from epi_helpers.data.series import Shape, shape_of, stopped_at

#: The rows in a window, by the days between rows.
LENGTHS = {1: (15, 21, 28, 60, 120, 300), 7: (6, 10, 16, 26, 50)}
#: Each length is cut from the first case, and at this many random places.
RANDOM_STARTS = 4
#: A window that never reaches this count is too small to model.
LEAST_PEAK = 20


def series_of(data: pd.DataFrame) -> Iterator[tuple[str, int, np.ndarray]]:
    """What each series truly is, the days between its rows, and its values."""
    for days, spacing in {1: "daily", 7: "weekly"}.items():
        rows = data.iloc[::days].astype(float)
        for column in ("cases", "deaths", "recovered"):
            yield f"totals, {spacing}", days, rows[column].to_numpy()
        for column in ("cases", "deaths"):
            yield f"new counts, {spacing}", days, np.diff(rows[column])
    active = data["cases"] - data["deaths"] - data["recovered"]
    yield "active cases", 1, active.to_numpy(float)


def windows(seed: int = 1) -> Iterator[tuple[str, np.ndarray]]:
    """What each window truly is, and its values."""
    random = np.random.default_rng(seed)
    for place in epi.places():
        for truth, days, series in series_of(epi.load(place)):
            values = np.trim_zeros(series, "f")
            for length in LENGTHS[days]:
                if length >= len(values):
                    continue
                for first in [0, *random.integers(len(values) - length, size=RANDOM_STARTS)]:
                    window = values[first : first + length]
                    if window.max() >= LEAST_PEAK:
                        yield truth, window


def main() -> None:
    rows = []
    for truth, window in windows():
        values = window[: stopped_at(window)]
        falls = "falls" if (np.diff(values) < 0).any() else "never falls"
        rows.append((truth, falls, shape_of(values).name))
    found = pd.DataFrame(rows, columns=["truth", "window", "shape"])
    counts = found.value_counts().unstack(fill_value=0)
    print(counts[[shape.name for shape in Shape]].to_string())


if __name__ == "__main__":
    main()
