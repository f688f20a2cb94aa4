"""What a paper printed, and how it compares with what its notebook computes.

The facts are in data/published/<name>.toml, with the verdict that each claim had when the notebook
was written. A notebook whose results give another verdict fails, so its prose cannot go stale.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from .. import environment
from ..errors import DataError, require_known
from ..model.declaration import Declaration
from ..model.values import Given
from ..text import OTHER_SETTINGS, Described, Markdown, cell, labelled, markdown_table
from .files import Table, read_course_file
from .symbols import symbol_table
from .verdicts import Claim, Interval, Value, half_a_digit

#: Outputs carry their rows under this type too, for the site's table of all claims.
RECORDS = "application/vnd.epi.records+json"
HEADER = ["where", "claim", "printed", "recomputed", "verdict"]
#: Every released notebook has more than this share of today's claims on its paper.
LEAST_SHARED = 0.5


def records_table(header: list[str], rows: list[list]) -> str:
    """A Markdown table whose last column starts with the verdict, which may be in bold."""
    body = []
    for *first, verdict in rows:
        found = re.match(r"\*\*\w+\*\*:? ?", verdict)
        bold = found[0] if found else ""
        body.append([*first, Markdown(bold + cell(verdict.removeprefix(bold)))])
    return markdown_table(header, body)


@dataclass(repr=False, eq=False)
class Records(Described):
    """A table of claims or of errata.

    Attributes
    ----------
    kind : str
        "claims" or "errata".
    header : list of str
        The names of the columns.
    rows : list of list of str
        A row for each claim or erratum.
    headings : list of str
        For each row, the heading under which the notebook treats it. Empty if they are not known.
    """

    kind: str
    header: list[str]
    rows: list[list[str]]
    headings: list[str]

    def _repr_markdown_(self) -> str:
        return labelled(records_table(self.header, self.rows))

    def _repr_mimebundle_(self, **_: object) -> dict[str, Table]:
        return {RECORDS: vars(self)}


class Paper(Described):
    """The facts in data/published/<name>.toml. `epi.paper` gives one.

    Attributes
    ----------
    name : str
        The name of that file, such as "brazil".
    about : dict
        The paper's "authors", "title" and "year".
    values : dict
        The parameters and tables that it prints, by name.
    measures : dict
        The government's measures, by date.
    """

    def __init__(self, name: str) -> None:
        self._facts = facts = read_course_file("published", name)
        self.name = name
        self.about: Table = facts["paper"]
        self.values: Table = facts.get("values", {})
        self.measures: dict[str, str] = facts.get("measures", {})
        self._awaits_settings = bool(facts.get("settings"))

        # Read as decimals, numbers keep the digits that they were written with: 2.40 is not 2.4.
        as_written = read_course_file("published", name, Decimal)
        self._claims = {}
        for key, fields in facts.get("claims", {}).items():
            if "relative" not in fields:
                printed = as_written["claims"][key].get("printed")
                fields.setdefault("tolerance", half_a_digit(printed))
            try:
                self._claims[key] = Claim(**fields)
            except TypeError as error:
                raise DataError(
                    f"A claim in {name}.toml has a wrong or missing field: {error}"
                ) from None

    def settings(self, variables: Mapping[str, Any]) -> Markdown:
        """Say whether the notebook's settings are the paper's: `paper.settings(globals())`.

        From now on, while a setting differs, figures and tables say so, titles lose their
        findings, and the claims that rest on it are not checked.

        Parameters
        ----------
        variables : dict
            The notebook's variables, which hold every name in the file's table `[settings]`.

        Returns
        -------
        Markdown
            A sentence, and a table of any settings that differ.

        Examples
        --------
        >>> settings = {"END": "2020-06-07", "INFECTIOUS_DAYS": 5, "HELD_OUT_WEEKS": 4}
        >>> settings |= {"OTHER_ALPHAS": [0.01, 0.05, 1, 2], "SEARCHES": 1}
        >>> epi.paper("brazil").settings(settings)
        These are the settings that the prose describes.
        """
        recorded = self._facts.get("settings", {})
        if missing := [name for name in recorded if name not in variables]:
            raise DataError(f"Run the cell of settings first: {', '.join(missing)} has no value.")

        def changed() -> list[str]:
            return [key for key in recorded if not np.array_equal(variables[key], recorded[key])]

        environment.changed_settings = changed
        self._awaits_settings = False
        rows = [(name, str(variables[name]), str(recorded[name])) for name in changed()]
        if not rows:
            return Markdown("These are the settings that the prose describes.")
        return Markdown(
            f"**{OTHER_SETTINGS}.** The prose and the exercises describe the paper's settings, "
            "so their conclusions may no longer hold. Figures lose the findings in their titles, "
            "and claims that rest on a changed setting are not checked.\n\n"
            + markdown_table(["setting", "now", "in the prose"], rows)
        )

    def claims(self, **recomputed: Value | Interval) -> Records:
        """Each printed result beside its recomputed value, with a verdict.

        Parameters
        ----------
        **recomputed : number, list, date, bool, str or Interval
            A value for each claim, by its name in the paper's file.

        Returns
        -------
        Records
            A table. A claim is not checked if it needs real data and these are simulated, or if it
            rests on a setting that was changed.

        Raises
        ------
        DataError
            If a claim is left out, or is not one of the paper's.
        AssertionError
            If a verdict is not the one on record.

        Examples
        --------
        A notebook cannot pass over a claim:

        >>> epi.paper("brazil").claims()  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        epi_helpers.errors.DataError: These claims were not recomputed: ...
        """
        shared = {key: claim for key, claim in self._claims.items() if key in recomputed}
        try:
            outcomes = self._judge(recomputed)
            headings = [claim.heading for claim in shared.values()]
        except (DataError, AssertionError):
            # A notebook of an earlier release has no cell of settings. Away from its own course
            # folder it meets today's claims, most of which it shares. It is shown, not judged.
            is_earlier = self._awaits_settings and len(shared) > LEAST_SHARED * len(self._claims)
            if not is_earlier:
                raise
            verdict = "not checked: the verdicts on record are for a later notebook"
            outcomes = {key: [shared[key].text(recomputed[key]), verdict] for key in shared}
            headings = []
        rows = [
            [claim.section, claim.what, claim.as_printed(), *outcomes[key]]
            for key, claim in shared.items()
        ]
        return Records("claims", HEADER, rows, headings)

    def _judge(self, recomputed: Mapping[str, Value | Interval]) -> dict[str, list[str]]:
        """For each claim, its recomputed value and its verdict. Raises as `claims` says."""
        require_known(recomputed, self._claims, "{} is not a claim of this paper.", DataError)
        if missing := [key for key in self._claims if key not in recomputed]:
            raise DataError(f"These claims were not recomputed: {', '.join(missing)}.")
        outcomes = {}
        changed = []
        for key, claim in self._claims.items():
            value = recomputed[key]
            settings = [name for name in claim.settings if name in environment.changed_settings()]
            if claim.needs_data and environment.simulated():
                outcomes[key] = ["–", "not checked: needs the real data"]
            elif settings:
                outcomes[key] = ["–", f"not checked: it rests on {', '.join(settings)}"]
            else:
                verdict = claim.judge(value)
                text = claim.text(value)
                outcomes[key] = [text, claim.explained()]
                if verdict != claim.verdict or np.any(pd.isna(value)):
                    changed.append(f"{key} (printed {claim.as_printed()}, now {text}: {verdict})")
        if changed:
            raise AssertionError(f"The verdict has changed for {'; '.join(changed)}.")
        return outcomes

    def symbols(self, name: str, model: Declaration, params: Given | None = None) -> Markdown:
        """What each of a model's symbols means, with its value, its unit and its source.

        Parameters
        ----------
        name : str
            Which table of the paper's file to show: "sir" for `[symbols.sir]`.
        model : Model
            The table must explain each of its parameters. Its equations give the units, where the
            table has none.
        params : dict, optional
            The values to show, where the table has none.

        Returns
        -------
        Markdown
            A table with a row for each symbol.

        Examples
        --------
        >>> si = epi.Model(flows={"s -> i": "beta * s * i / N"})
        >>> table = epi.paper("brazil").symbols("si", si, {"beta": 0.2})
        >>> print(str(table).splitlines()[-1])  # doctest: +ELLIPSIS
        | ... | rate of transmission | | 0.200 | 1/day | fitted here |
        """
        tables = self._facts.get("symbols", {})
        require_known([name], tables, f"There is no [symbols.{name}].", DataError)
        return symbol_table(tables[name], model, params or {})

    def errata(self) -> Records:
        """The slips in the paper, each with its correction.

        Returns
        -------
        Records
            A table with a row for each slip.

        Examples
        --------
        >>> epi.paper("brazil").errata().header
        ['where', 'as printed', 'correction']
        """
        slips = self._facts.get("errata", [])
        rows = [[slip["section"], slip["printed"], slip["correction"]] for slip in slips]
        return Records("errata", ["where", "as printed", "correction"], rows, headings=[])

    def _repr_markdown_(self) -> str:
        return "{authors}, *{title}* ({year})".format(**self.about)


def paper(name: str) -> Paper:
    """What one of the papers printed: its values, claims and errata.

    Parameters
    ----------
    name : str
        The name of a file in data/published, such as "brazil".

    Returns
    -------
    Paper
        Its facts, and methods that show them as tables.

    Examples
    --------
    >>> epi.paper("brazil").values["M"]  # the population
    210147125
    """
    return Paper(name)
