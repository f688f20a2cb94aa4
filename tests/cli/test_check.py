"""`epi check`: a teacher reruns the hand-ins of a class."""

import csv
from pathlib import Path

import nbformat
import pytest
from test_hand_in import empty_folder  # noqa: F401

from epi_helpers.cli.main import main

#: Ten cases a day are fitted, and then there are twenty.
FITTED = """
import numpy as np, pandas as pd, epi_helpers as epi
PLACE = open("../../place.txt", encoding="utf-8").read()
model = epi.Model("Linear", flows={"-> C": "k"})
data = pd.DataFrame({"cases": np.append(np.arange(29) * 10, 280 + np.arange(1, 29) * 20)})
data.index.name = "day"
fit = epi.fit(model, data[:29], {"k": epi.free(5, 1, 10)}, {}, "C", counts="weekly")
held_out = fit.validate(data)
open("notes.txt", "w").write("overwritten")
"""
PLACE = '=HYPERLINK("x"),\x1b[2J São\nPaulo'


def write(path, *sources):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    new = nbformat.v4
    cells = [(new.new_markdown_cell if s[0] in "#>" else new.new_code_cell)(s) for s in sources]
    nbformat.write(new.new_notebook(cells=cells), path)


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.slow
def test_a_class(capsys):
    Path("place.txt").write_text(PLACE, "utf-8")
    warn = "import warnings; warnings.warn('Look here', epi.ModelWarning)"
    write("class/ana/trabalho.ipynb", FITTED, warn, "> **Escreva: a conclusão.** Um parágrafo.")
    Path("class/ana/notes.txt").write_text("mine")
    write("class/bia/trabalho.ipynb", "PLACE = 'Peru'", "# The fit", "1 / 0", "PLACE = 'never'")
    write("class/caio/index.ipynb", "while True: pass")
    write("class/ana/.ipynb_checkpoints/trabalho-checkpoint.ipynb", "1")
    Path("class/-broken.ipynb").write_text("{")
    before = files()

    assert main(["check", "class", "--timeout", "25", "--csv", "marks.csv"]) == 1
    with open("marks.csv", encoding="utf-8-sig", newline="") as file:
        broken, ana, bia, caio = csv.DictReader(file)
    assert (broken["notebook"], broken["result"]) == (
        "'-broken.ipynb",
        "cannot be read as a notebook",
    )
    assert (ana["result"], ana["model"]) == ("ran", "Linear (C)")
    assert float(ana["WAPE cases"]) == pytest.approx(0.5, abs=0.001)  # 10 a day against 20
    assert ana["place"] == '\'=HYPERLINK("x"), [2J São Paulo'
    assert "Look here" in ana["warnings"] and ana["unanswered prompts"] == "a conclusão"
    assert bia["place"] == "Peru"
    assert "code cell 2, under 'The fit': ZeroDivisionError" in bia["result"]
    assert "time limit of 25 s" in caio["result"]

    printed = capsys.readouterr().out
    assert "ana/trabalho.ipynb" in printed and "\x1b" not in printed
    assert {path: text for path, text in files().items() if path.name != "marks.csv"} == before


def test_what_is_refused(capsys):
    Path("empty").mkdir()
    Path("marks.csv").write_text("my marks")
    for arguments, message in [
        (["nowhere"], "not a folder"),
        (["empty"], "no notebook"),
        (["empty", "--csv", "marks.csv"], "exists already"),
    ]:
        assert main(["check", *arguments]) == 1
        assert message in capsys.readouterr().err
    assert Path("marks.csv").read_text() == "my marks"
