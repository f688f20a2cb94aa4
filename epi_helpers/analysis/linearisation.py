"""The matrices F and V as numbers: how the flows of the infected depend on the infected.

Each flow has a slope for each infected compartment. The slopes of the new infections add up to
F, and those of all other flows to -V. For R0 the slopes are derivatives where nobody is infected.
For the effective reproduction number they are rates for each infected person.
"""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ..aliases import Array
from ..errors import ModelError
from ..model.declaration import Declaration, Flow
from ..model.expression import ZERO, Expr, name, rewrite
from ..model.thresholds import with_ramps
from .structure import structure_of
from .vector_field import COMPLEX_STEP, NamedValues, VectorField, without_numpy_warnings

#: A true derivative is the same with this step as with COMPLEX_STEP, of which it is the root.
COARSE_STEP = 1e-50
#: The limits of the ratio of the two results: above the first, as for sqrt(I), the derivative is
#: infinite, and below the second, as for I^1.5, it is 0. Both are judgements.
INFINITE_RATIO = 1.001
VANISHING_RATIO = 0.5
#: A smaller derivative is only a trace of the step that measured it. A judgement.
LEAST_SLOPE = 1e-30
#: A rate jumps if it changes by more than rounding error: this much, and this share of itself.
ABSOLUTE_JUMP = 1e-12
RELATIVE_JUMP = 1e-9
#: A rate is not divided among fewer infected than this, as it is then near underflow.
FEWEST_INFECTED = 1e-200


@without_numpy_warnings
def linearise(
    model: Declaration,
    values: NamedValues,
    cases: int,
    slopes_of: Callable[[VectorField, Flow], Array],
) -> tuple[Array, Array]:
    """F and V for each case. A row or column is one infected compartment in one patch.

    `slopes_of` is `slopes_at_zero` or `slopes_per_person`. For one flow, it gives an array shaped
    (cases, patches, columns).
    """
    structure = structure_of(model)
    infected = structure.infected
    field = VectorField(model, values, infected, cases)
    shape = (cases, field.patches, field.size)

    def net_gains(flows: list[Flow]) -> Array:
        gains: dict[str | None, Array] = defaultdict(lambda: np.zeros(shape))
        for flow in flows:
            if flow.source in infected or flow.target in infected:
                slopes = slopes_of(field, flow)
                gains[flow.target] += slopes
                gains[flow.source] -= slopes
        return np.hstack([gains[key] for key in infected])

    # A bare minus sign would turn each 0 of V into -0.
    return net_gains(structure.infections), 0.0 - net_gains(structure.others)


def slopes_at_zero(field: VectorField, flow: Flow) -> Array:
    """The derivatives of a flow's rate where nobody is infected. Raises if it has none."""
    nobody = np.zeros(field.size)
    slopes = field.jacobian(nobody, flow.rate)

    # A strong outflow that comes late makes the infected oscillate, whatever R0 is.
    if flow.source in field.keys:
        for delay in field.model.delays:
            late = slopes - field.jacobian(nobody, _without(flow.rate, delay))
            lag = field(nobody, delay.args[1])
            if (late.sum(axis=2) * lag >= 1).any():
                raise ModelError(
                    f"The delayed outflow from {flow.source} is so strong that {flow.source} "
                    "swings below 0, so R0 would be no threshold. See check()."
                )

    with_a_few = field(nobody + COMPLEX_STEP, flow.rate)
    change = abs(with_a_few - field(nobody, flow.rate))
    jumps = change > ABSOLUTE_JUMP + RELATIVE_JUMP * abs(with_a_few)
    coarse = abs(field.jacobian(nobody, flow.rate, step=COARSE_STEP))
    infinite = abs(slopes) > INFINITE_RATIO * coarse + LEAST_SLOPE
    if jumps.any() or infinite.any():
        raise ModelError(
            f"R0 is undefined: the flow {flow.label} does not shrink in step with the infected, "
            "so it has no slope where nobody is."
        )
    return np.where(abs(slopes) < VANISHING_RATIO * coarse, 0.0, slopes)


def _without(expr: Expr, part: Expr) -> Expr:
    return rewrite(expr, lambda node: ZERO if node == part else node)


def slopes_per_person(field: VectorField, flow: Flow) -> Array:
    """Slopes that, times the infected, give the flow's present rate, even if it is not linear.

    The rate is shared out among the infected in proportion to some weights: for an outflow, all
    to its source; or else by the derivatives where nobody is infected; or else by those at present.
    """
    x = field.point()
    nobody = np.zeros(field.size)

    def hold_divisor(node: Expr) -> Expr:
        """So that beta * S * I / N gives beta * S / N, even if N counts the infected."""
        if node.op != "/":
            return node
        above, below = node.args
        return Expr("/", (above, Expr("number", value=field(x, below))))

    rate = rewrite(flow.rate, hold_divisor)
    ramped_rate = rewrite(with_ramps(field.model, flow.rate), hold_divisor)
    due_to_infected = field(x, ramped_rate) - field(nobody, rate)

    slopes = field.jacobian(nobody, rate)
    choices = [field.jacobian(x, rate), slopes]  # the last that can serve is taken
    if flow.source in field.keys:
        choices.append(field.jacobian(x, name(flow.source)))
    anyone_infected = abs(x).sum(axis=1)[:, None, None] > FEWEST_INFECTED
    for weights in choices:
        scale = due_to_infected[..., None] / (weights @ x[..., None])
        slopes = np.where(anyone_infected & np.isfinite(scale), weights * scale, slopes)
    return slopes
