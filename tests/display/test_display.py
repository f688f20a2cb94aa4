from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from models import ALL, SIR

import epi_helpers as epi
from epi_helpers.text import literal, rounded

PARAMS, INITIAL = {"beta": 0.3, "gamma": 0.1, "N": 1000}, {"S": 999, "I": 1}


@pytest.mark.parametrize("model", ALL, ids=lambda model: model.name)
def test_nothing_in_a_diagram_overlaps(model):
    figure = model.diagram()
    figure.draw_without_rendering()
    ax = figure.axes[0]
    labels = [text.get_window_extent() for text in ax.texts if text.get_fontsize() == 11]
    boxes = [patch.get_window_extent() for patch in ax.patches]
    assert len(boxes) == len(model.compartments) and len(labels) == len(ax.lines) >= len(boxes) - 1
    assert not any(a.overlaps(b) for a, b in combinations(labels + boxes, 2))
    points = np.concatenate([ax.transData.transform(line.get_xydata()) for line in ax.lines])
    assert not any(box.count_contains(points) for box in labels + boxes)
    assert all(figure.bbox.contains(*corner) for box in labels + boxes for corner in box.corners())


def test_a_compartment_keeps_its_colour():
    run = SIR.simulate(PARAMS, INITIAL, 50)
    for curves in (run, run[["R", "I"]], {"other": run["S"], "I, as printed": run["I"]}):
        lines = {line.get_label()[0]: line.get_color() for line in epi.plot(curves).axes[0].lines}
        assert lines["I"] == epi.colour("I") and len(set(lines.values())) == len(lines)


def test_a_title_is_text():
    assert epi.plot(pd.Series([1, 2]), r"$\nonsense{$").png().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (25194690.0, "25,200,000"),
        (10601, "10,601"),
        (0.99996, "1.00"),
        (-0.0, "0"),
        (8.4e-5, "8.40e-05"),
        (np.nan, "–"),
    ],
)
def test_rounding(value, text):
    assert rounded(value) == text


def test_text_cannot_break_out_of_a_table():
    from epi_helpers.cli.pages import markdown

    page = markdown(repr(epi.table({"a | b\n<script>": 1.0, literal("*$x$* [a](b)"): 2.0})))
    assert page.count("<td") == 4 and not any(
        tag in page for tag in ("<script", "<em", "<a ", "<svg")
    )


def test_a_slider_redraws_the_curve():
    shown = epi.sliders(SIR, PARAMS, INITIAL, 100, {"beta": (0.1, 1)}, "I")
    slider, _, picture = shown.widget().children
    before = picture.value
    slider.value = 0.8
    moved = SIR.simulate(PARAMS | {"beta": 0.8}, INITIAL, 100)["I"]
    assert picture.value != before and np.allclose(shown.figure.axes[0].lines[0].get_ydata(), moved)
    assert set(shown._repr_mimebundle_()) == {"image/png", "text/plain"}


def test_a_figure_is_summed_up_in_text():
    figure, ax = epi.figure("Title")
    epi.plot({"ramp": pd.Series([0.0, 10, 20, 30])}, ylabel="beds", ax=ax)
    ax.bar([1, 2], [4, 8], label="bars")
    ax.scatter([2, 6], [1, 3], label="dots")
    lines = repr(figure).splitlines()
    assert lines[:3] == ["Figure: Title", "  [beds]", "    ramp: 0 to 30.0, mean 15.0, centre 2.33"]
    assert "    dots: 1.00 to 3.00, mean 2.00, centre 5.00" in lines
    assert lines[-1].startswith("    bars: 0 to 8.00")


def test_a_summary_ignores_what_is_too_small_to_see():
    summaries = {repr(epi.plot(pd.Series([noise, 5.0, 5.0 + noise]))) for noise in (-1e-12, 1e-9)}
    assert len(summaries) == 1


def test_a_seaborn_grid_becomes_a_figure_that_nbval_can_read():
    import seaborn
    from matplotlib import pyplot

    rows = pd.DataFrame({"x": [0, 1, 0, 1], "y": [2, 4, 6, 8], "place": list("aabb")})
    grid = seaborn.relplot(rows, x="x", y="y", col="place", hue="place", kind="line")
    figure = epi.from_seaborn(grid, "Both rise", simulated=True)
    assert "Both rise (Simulated" in repr(figure) and "6.00 to 8.00, mean 7.00" in repr(figure)
    assert figure.png().startswith(b"\x89PNG") and not pyplot.get_fignums()
    panel, key = figure.axes[-1].get_window_extent(), figure.legends[0].get_window_extent()
    assert panel.x1 < key.x0
    with pytest.raises(epi.DataError, match="relplot"):
        epi.from_seaborn(figure, "No grid")


def test_a_moved_slider_replaces_the_title():
    shown = epi.sliders(SIR, PARAMS, INITIAL, 100, {"beta": (0.1, 1)}, title="A quarter fall ill")
    shown.move({"beta": 0.34})
    assert shown.figure.get_suptitle() == "beta = 0.340"


def test_a_measure_has_the_same_letter_in_every_figure():
    measures = {"2020-05-04": "Reopening", "2020-03-09": "Lockdown"}
    run = SIR.simulate(PARAMS, INITIAL, 100, start="2020-03-01")["I"]

    def key(curve):
        return [text.get_text() for text in epi.plot(curve, measures=measures).legends[0].texts]

    assert key(run) == ["(A) 9 Mar: Lockdown", "(B) 4 May: Reopening"]
    assert key(run["2020-04-01":]) == ["(B) 4 May: Reopening"]


def test_a_forecast_of_simulated_data_is_stamped_on_a_given_panel():
    data = pd.DataFrame({"cases": 10 * np.arange(60)}, pd.date_range("2020-03-01", periods=60))
    data.attrs["simulated"] = True
    figure, ax = epi.figure("Level")
    epi.plot_forecast(data, epi.flat_forecast(data, 100_000), ax=ax)
    assert "Simulated" in figure.get_supxlabel()
