"""Runs inside a hand-in's kernel during `epi check`, and reports what the notebook has found.

It reports after every cell, so that a notebook that fails half way still gives its place and model.
"""

import json
import math
from collections.abc import Mapping
from typing import Any

from ...environment import notebook_shell
from ...fitting.validation import Validation
from ...model.declaration import Declaration

#: The type of the output that carries the findings, as JSON.
FINDINGS = "application/vnd.epi.findings"
INSTALL = f"__import__('importlib').import_module('{__name__}').install()"


def install() -> None:
    """Have the kernel report the findings after each cell."""
    from IPython.display import display

    shell: Any = notebook_shell()

    def report(_: object) -> None:
        display({FINDINGS: json.dumps(findings(shell.user_ns))}, raw=True)

    shell.events.register("post_run_cell", report)


def findings(variables: Mapping[str, object]) -> dict[str, str | float]:
    """From the variables PLACE, `model` and `held_out`, which every release's template has."""
    found: dict[str, str | float] = {"place": str(variables.get("PLACE", ""))}
    model = variables.get("model")
    if isinstance(model, Declaration):
        found["model"] = f"{model.name} ({', '.join(model.compartments)})"

    held_out = variables.get("held_out")
    if not isinstance(held_out, dict):  # the earlier templates test one model only
        held_out = {"proposed": held_out}
    for label, check in held_out.items():
        if isinstance(check, Validation):
            for series, error in check.wape["model"].items():
                heading = f"WAPE {series}" if label == "proposed" else f"{label} {series}"
                if math.isfinite(error):
                    found[heading] = round(error, 3)
    return found
