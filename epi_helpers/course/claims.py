"""What a paper printed, and how it compares with what its notebook computes."""

import datetime
import hashlib
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import environment
from ..errors import DataError, nearest
from ..model.declaration import Declaration
from ..model.values import Given
from ..text import OTHER_SETTINGS, Described, Markdown, cell, labelled, markdown_table, rounded
from .symbols import symbol_table

#: Outputs carry their rows under this type too, for the site's table of all claims.
RECORDS = "application/vnd.epi.records+json"
#: The first three all agree with the paper, but only the first is evidence for it.
VERDICTS = ("reproduced", "calibrated", "in the data", "undetermined", "differs")
HEADER = ["where", "claim", "printed", "recomputed", "verdict"]
#: Every released notebook has more than this share of today's claims on its paper.
LEAST_SHARED = 0.5
EARLIER = "not checked: the verdicts on record are for a later notebook"

#: Released files whose answers came from a forecaster since replaced, by their SHA-256.
#: An unedited copy gives way to the shipped file, which answers the same questions.
SUPERSEDED = {
    "f378b5f7a1027469",  # forecasts.toml of release e03bab1
    "1c769ab356699352",  # forecasts.toml of release bd7dce1
}


def read_course_file(folder: str, name: str, parse_float: Any = float) -> dict[str, Any]:
    """data/<folder>/<name>.toml, from the user's copy of the course or else the shipped one."""
    roots = (environment.shipped_course(), environment.course_folder())
    files = {path.stem: path for root in roots for path in (root / "data" / folder).glob("*.toml")}
    if name not in files:
        raise DataError(f"There is no data/{folder}/{name}.toml. {nearest(name, sorted(files))}")
    text = files[name].read_text(encoding="utf-8")
    if hashlib.sha256(text.encode()).hexdigest()[:16] in SUPERSEDED:
        text = (roots[0] / "data" / folder / f"{name}.toml").read_text(encoding="utf-8")
    try:
        return tomllib.loads(text, parse_float=parse_float)
    except tomllib.TOMLDecodeError as error:
        raise DataError(f"data/{folder}/{name}.toml is not valid TOML: {error}") from None


def agrees(value: Any, target: Any, tolerance: Any = 0.0, relative: float = 0.0) -> bool:
    """Whether a value is near a target: a number, a date (in days), a list, a truth or text."""
    if isinstance(target, datetime.date):
        return abs((pd.Timestamp(value) - pd.Timestamp(target)).days) <= tolerance
    if isinstance(target, bool | str):
        return bool(value == target)
    value, target = np.asarray(value, dtype=float), np.asarray(target, dtype=float)
    close = value.shape == target.shape and abs(value - target) <= tolerance + relative * abs(
        target
    )
    return bool(np.all(close))


class Interval(NamedTuple):
    """A recomputed value that is only known to lie between two ends: `epi.Interval(0.9, 1.2)`."""

    low: Any
    high: Any


def _half_a_digit(printed: Any) -> Any:
    """How far a value may be from a number and still round to it: 0.05 for 2.4, 5e5 for 25e6."""
    if isinstance(printed, list):
        return np.array([_half_a_digit(one) for one in printed])
    if isinstance(printed, bool) or not isinstance(printed, int | Decimal):
        return 0
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def _floats(value: Any) -> Any:
    if isinstance(value, list):
        return [_floats(one) for one in value]
    return float(value) if isinstance(value, Decimal) else value


@dataclass(frozen=True)
class Claim:
    """A printed result. docs/adding-a-paper.md describes the fields."""

    section: str
    what: str
    verdict: str
    printed: Any = None
    between: Any = None
    tolerance: Any = 0.0
    relative: float = 0.0
    allowed: str = ""
    shown: str = ""
    digits: int = 3
    reason: str = ""
    needs_data: bool = False
    settings: Sequence[str] = ()
    heading: str = ""

    @classmethod
    def read(cls, fields: dict[str, Any]) -> "Claim":
        """From a table whose numbers still have the digits that they were written with."""
        given = {key: _floats(value) for key, value in fields.items()}
        if not {"tolerance", "relative"} & given.keys():
            given["tolerance"] = _half_a_digit(fields.get("printed"))
        return cls(**given)

    def __post_init__(self) -> None:
        if self.verdict not in VERDICTS:
            raise DataError(f"The verdict on {self.what!r} must be one of: {', '.join(VERDICTS)}.")
        if self.verdict not in ("reproduced", "in the data") and not self.reason:
            raise DataError(f"The claim {self.what!r} is {self.verdict!r}, so it needs a reason.")
        if (self.printed is None) == (self.between is None):
            raise DataError(f"The claim {self.what!r} needs either printed or between.")

    def holds(self, value: Any) -> bool:
        if self.between is None:
            return agrees(value, self.printed, self.tolerance, self.relative)
        low, high = self.between
        if isinstance(low, datetime.date):
            return bool(pd.Timestamp(low) <= pd.Timestamp(value) <= pd.Timestamp(high))
        return bool(low <= value <= high)

    def judge(self, value: Any) -> str:
        """The verdict on a value. Whether agreement is evidence is on record, not computed."""
        agreed = self.verdict if self.verdict in VERDICTS[:3] else "reproduced"
        if not isinstance(value, Interval):
            return agreed if self.holds(value) else "differs"
        if self.holds(value.low) and self.holds(value.high):
            return agreed
        target = self.printed if self.between is None else self.between[0]
        target = pd.Timestamp(target) if isinstance(target, datetime.date) else target
        reached = any(map(self.holds, value)) or value.low <= target <= value.high
        return "undetermined" if reached else "differs"

    def text(self, value: Any) -> str:
        values = list(value) if pd.api.types.is_list_like(value) else [value]
        joint = " to " if isinstance(value, Interval) else ", "
        return joint.join(rounded(one, self.digits) for one in values)

    def as_printed(self) -> str:
        if self.shown or self.between is not None:
            return self.shown or " to ".join(map(self.text, self.between))
        values = self.printed if isinstance(self.printed, list) else [self.printed]
        return ", ".join(f"{v:,}" if isinstance(v, float) else rounded(v) for v in values)


def records_table(header: list[str], rows: list[list[Any]]) -> str:
    """The last column starts with the verdict, which may be in bold."""

    def verdict(text: str) -> Markdown:
        bold = re.match(r"\*\*\w+\*\*:? ?", text)
        return Markdown(bold[0] + cell(text[bold.end() :]) if bold else cell(text))

    return markdown_table(header, [[*row[:-1], verdict(row[-1])] for row in rows])


class Records(Described):
    """A table of claims or of errata. `headings` has the part of the notebook that treats each."""

    def __init__(
        self, kind: str, header: list[str], rows: list[list[str]], headings: Sequence[str] = ()
    ) -> None:
        self.kind, self.header, self.rows, self.headings = kind, header, rows, list(headings)

    def _repr_markdown_(self) -> str:
        return labelled(records_table(self.header, self.rows))

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        return {RECORDS: vars(self)}


class Paper(Described):
    """The facts in data/published/<name>.toml.

    values: printed parameters and tables. measures: the government's, by date.
    """

    def __init__(self, name: str) -> None:
        facts = read_course_file("published", name)
        self.name, self.about = name, facts["paper"]
        self.values: dict[str, Any] = facts.get("values", {})
        self.measures: dict[str, str] = facts.get("measures", {})
        self._settings: dict[str, Any] = facts.get("settings", {})
        self._awaits_settings = bool(self._settings)
        self._errata: list[dict[str, str]] = facts.get("errata", [])
        self._symbols: dict[str, Any] = facts.get("symbols", {})
        try:
            claims = read_course_file("published", name, Decimal).get("claims", {})
            self._claims = {key: Claim.read(fields) for key, fields in claims.items()}
        except TypeError as error:
            raise DataError(
                f"A claim in {name}.toml has a wrong or missing field: {error}"
            ) from None

    def settings(self, variables: Mapping[str, Any]) -> Markdown:
        """Say whether the notebook's settings are the paper's: `paper.settings(globals())`.

        variables: the notebook's variables, which hold every name in the table `[settings]`.

        From now on, while a setting differs, figures and tables say so, titles lose their
        findings, and the claims that rest on it are not checked.
        """
        if missing := [name for name in self._settings if name not in variables]:
            raise DataError(f"Run the cell of settings first: {', '.join(missing)} has no value.")

        def changed() -> list[str]:
            recorded = self._settings.items()
            return [name for name, value in recorded if not np.array_equal(variables[name], value)]

        environment.changed_settings = changed
        self._awaits_settings = False
        if not changed():
            return Markdown("These are the settings that the prose describes.")
        rows = [(name, str(variables[name]), str(self._settings[name])) for name in changed()]
        return Markdown(
            f"**{OTHER_SETTINGS}.** The prose and the exercises describe the paper's settings, "
            "so their conclusions may no longer hold. Figures lose the findings in their titles, "
            "and claims that rest on a changed setting are not checked.\n\n"
            + markdown_table(["setting", "now", "in the prose"], rows)
        )

    def claims(self, **recomputed: Any) -> Records:
        """Each printed result beside its recomputed value, given by the claim's name.

        Raises if a claim is left out, or if its verdict is not the one on record for the paper's
        settings.
        """
        # A notebook of an earlier release has no cell of settings. Away from its own course
        # folder it meets today's claims, most of which it shares.
        shared = recomputed.keys() & self._claims.keys()
        is_earlier = self._awaits_settings and len(shared) > LEAST_SHARED * len(self._claims)
        if is_earlier and recomputed.keys() != self._claims.keys():
            return self._unchecked(recomputed)
        for key in recomputed.keys() - self._claims.keys():
            raise DataError(f"{key!r} is not a claim of this paper. {nearest(key, self._claims)}")
        if missing := [key for key in self._claims if key not in recomputed]:
            raise DataError(f"These claims were not recomputed: {', '.join(missing)}.")
        rows, changed = [], []
        other_settings = environment.changed_settings()
        for key, claim in self._claims.items():
            row = [claim.section, claim.what, claim.as_printed()]
            if claim.needs_data and environment.simulated():
                rows.append([*row, "–", "not checked: needs the real data"])
                continue
            if affecting := [name for name in claim.settings if name in other_settings]:
                rows.append([*row, "–", f"not checked: it rests on {', '.join(affecting)}"])
                continue
            value = recomputed[key]
            verdict = claim.judge(value)
            if verdict != claim.verdict or np.any(pd.isna(value)):
                changed.append(f"{key} (printed {row[2]}, now {claim.text(value)}: {verdict})")
            said = "**differs**" if verdict == "differs" else verdict
            why = "; ".join(
                filter(None, [claim.reason, claim.allowed and f"allowed: {claim.allowed}"])
            )
            rows.append([*row, claim.text(value), f"{said}: {why}".rstrip(": ")])
        if changed and is_earlier:
            return self._unchecked(recomputed)
        if changed:
            raise AssertionError(f"The verdict has changed for {'; '.join(changed)}.")
        return Records("claims", HEADER, rows, [claim.heading for claim in self._claims.values()])

    def _unchecked(self, recomputed: Mapping[str, Any]) -> Records:
        rows = [
            [claim.section, claim.what, claim.as_printed(), claim.text(recomputed[key]), EARLIER]
            for key, claim in self._claims.items()
            if key in recomputed
        ]
        return Records("claims", HEADER, rows)

    def symbols(self, name: str, model: Declaration, params: Given | None = None) -> Markdown:
        """The table `[symbols.<name>]`: what each of a model's symbols means, and its source.

        Values come from `params` and units from the equations, unless the table has them.
        """
        if name not in self._symbols:
            raise DataError(f"There is no [symbols.{name}]. {nearest(name, self._symbols)}")
        return symbol_table(self._symbols[name], model, params or {})

    def errata(self) -> Records:
        """The slips in the paper, each with its correction."""
        rows = [
            [slip[key] for key in ("section", "printed", "correction")] for slip in self._errata
        ]
        return Records("errata", ["where", "as printed", "correction"], rows)

    def _repr_markdown_(self) -> str:
        return "{authors}, *{title}* ({year})".format(**self.about)


def paper(name: str) -> Paper:
    """What one of the papers printed: `epi.paper("brazil")`."""
    return Paper(name)
