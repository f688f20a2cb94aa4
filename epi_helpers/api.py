"""`Model`: a declaration, with the solver, the algebra and the display attached.

SymPy and Matplotlib take long to import, so the methods that need them import them.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import slips
from .dates import as_date, day_of
from .errors import ModelError
from .model import notation
from .model.declaration import Declaration, Flow
from .model.expression import Expr, evaluate, names, rewrite
from .model.schedules import Schedule
from .model.thresholds import with_ramps
from .model.values import CONSTANTS, Given, Values, parse_output, resolve
from .solve.runs import output_times, run_frame, solve
from .text import literal
from .translation import tr

if TYPE_CHECKING:
    from .analysis.bifurcation import Bifurcation
    from .analysis.checks import Findings
    from .analysis.equilibria import Equilibria
    from .analysis.next_generation import NextGeneration
    from .analysis.scaling import Scaling
    from .analysis.units import Units


class Model(Declaration):
    """A compartmental model, declared once as flows or as equations.

        Model("SIR", flows={"S -> I": "beta * S * I / N", "I -> R": "gamma * I"}, infected=["I"])

    Compartments are ordered by first appearance. `t` is time in days, `I(t - tau)` a delayed
    value, and every other name a parameter.

    flows: rates by arrow. "-> S" is an inflow and "I ->" an outflow.
    equations: each compartment's derivative; in discrete time, its value a day later.
    infected: the compartments that carry the infection, for `r0` and `check`.
    units: such as {"beta": "1/day", "p": "1"}. Compartments are in people.
    where: named sub-expressions, such as {"N": "S + I + R"}.
    counters: running totals that hold nobody, by their rate, such as {"C": "sigma * E"}.
    external: with `equations`, the births and deaths among them, such as {"S ->": "mu * S"}.
    history: a delayed compartment before day 0, in terms of t. By default, its initial value.
    disease_free: the state at which R0 is taken, such as {"S": "N"}.
    patches: their names or number. `C @ I` and `C.T @ I` then mix them by the matrix C.
    discrete: time moves in steps of a day.
    fractions: compartments are shares of the population, without a unit.
    colours: for the diagram, where a letter has an unusual meaning, such as {"E": "dead"}.
    """

    def simulate(self, params: Given, initial: Given, days: Any, start: Any = None) -> pd.DataFrame:
        """One run: a row for each day from 0 to `days`, a column per compartment and counter.

        Compartments not in `initial` start at 0. A value may be a number, an expression such as
        "N - I", or for a parameter a schedule such as `epi.steps`. With patches, a Series or a
        dictionary gives a value by patch. `start` is the date of day 0, for a date index.
        `days` may also be a list of times.
        """
        values = resolve(self, params, initial, start)
        if values.runs > 1:
            raise ModelError(
                "simulate makes one run, but a value is an array. Use ensemble for many runs"
                + (", and a Series or a dictionary for values by patch." if self.patches else ".")
            )
        times = output_times(days)
        runs = solve(self, values, times, watch=True)
        slips.warn_of_odd_start(self, values, runs)
        slips.warn_of_backward_flows(self, values, runs[0], times)
        return run_frame(self, runs[0], times, start)

    def ensemble(
        self,
        params: Given,
        initial: Given,
        days: Any,
        start: Any = None,
        *,
        keep: Sequence[str] | None = None,
        threads: int | None = None,
    ) -> np.ndarray:
        """Many runs, shaped (runs, days + 1, compartments), with a last axis for any patches.

        Any value, a step's included, may be an array with one entry per run. `keep` names the
        compartments wanted; by default all, then the counters. All cores are used unless
        `threads` says otherwise.
        """
        values = resolve(self, params, initial, start)
        runs = solve(self, values, output_times(days), keep, threads=threads, watch=True)
        if keep is None:
            slips.warn_of_odd_start(self, values, runs)
        return runs if self.patches else runs[..., 0]

    def stochastic(
        self,
        params: Given,
        initial: Given,
        days: Any,
        runs: int = 1000,
        seed: int = 1,
        *,
        start: Any = None,
        method: str = "auto",
        tolerance: float = 0.1,
        keep: Sequence[str] | None = None,
        threads: int | None = None,
    ) -> np.ndarray:
        """Runs in which whole people move by chance, in an array shaped like `ensemble`'s.

        method: "exact" is Gillespie's, one event at a time. "leaps" takes many at once wherever
            numbers are large. "auto" is exact up to 200,000 people, and leaps beyond.
        tolerance: the largest share of a compartment that may enter or leave it in one leap.

        The same `seed` gives the same runs. Draw them with `epi.plot_stochastic`.
        """
        from .stochastic.events import events_of
        from .stochastic.runs import stochastic_runs

        flows = self._flows_as_events
        values = resolve(self, params, initial, start)
        events = self.reactions or events_of(self, flows, values)
        found = stochastic_runs(
            self,
            events,
            values,
            output_times(days),
            runs=runs,
            seed=seed,
            method=method,
            tolerance=tolerance,
            keep=keep,
            threads=threads,
        )
        if keep is None:
            slips.warn_of_odd_start(self, values, found)
        return found if self.patches else found[..., 0]

    @cached_property
    def _flows_as_events(self) -> list[Flow]:
        from .stochastic.events import refuse_what_has_no_events

        refuse_what_has_no_events(self)
        if self.flows or self.reactions:
            return [flow._replace(rate=self.written_out(flow.rate)) for flow in self.flows]
        from .analysis.flows import certain_flows

        return certain_flows(self)

    @cached_property
    def signed(self) -> bool:  # type: ignore[override]
        """Whether states may be negative, as in `equations` that are no epidemic."""
        from .analysis.structure import has_infection

        return not (self.flows or self.reactions or self.external or has_infection(self))

    def evaluate(self, expression: str, run: pd.DataFrame, params: Given) -> Any:
        """An expression such as "beta * S * I / N", or a name from `where`, along a run."""
        expr = with_ramps(self, parse_output(self, expression, params))
        values = self._along(run, params, [key for key in names(expr) if key in self.known_names])
        expr = rewrite(expr, lambda node: self._delayed(node, run, params, values))
        result = np.broadcast_to(evaluate(expr, CONSTANTS | values), values[self.states[0]].shape)
        if self.patches:
            return pd.DataFrame(result, run.index, self.patches)
        return pd.Series(result[:, 0], run.index, name=expression)

    def odes(self) -> dict[str, Any]:
        """Each rate of change as a SymPy expression; in discrete time, each change in a day."""
        from .analysis.symbolic import to_sympy

        return {state: to_sympy(rate, keep_delays=True) for state, rate in self.rates.items()}

    def check(self, params: Mapping[str, float] | None = None) -> "Findings":
        """What the equations give away: wrong units, leaks, compartments that can go negative,
        and infection without the infected. An empty list for a sound model.

        A parameter without a number in `params` may have any positive value.
        """
        from .analysis.checks import check

        fixed = resolve(self, params or {}, {}, "2020-01-01", required=(), also_used=params or ())
        return check(self, {k: v for k, v in fixed.params.items() if isinstance(v, float)})

    def infer_units(self, given: Mapping[str, str] | None = None) -> "Units":
        """Each parameter's unit from the equations, with the steps; None where it is open.

        Only compartments, time, population sizes and the units in `given` are taken as known.
        """
        from .analysis.units import Units

        return Units(self, given or {})

    def nondimensionalize(
        self, time: str | float | None = None, size: str | None = None
    ) -> "ScaledModel":
        """The model with time measured in `time` ("1/gamma") and people in `size` ("N").

        Without `time`, the last rate or period among the parameters sets it, and people are
        measured by the population. The result shows what was taken.
        """
        from .analysis.scaling import Scaling

        return ScaledModel(Scaling(self, time, size))

    def r0(
        self,
        params: Given | None = None,
        initial: Given | None = None,
        *,
        day: Any = None,
        start: Any = None,
    ) -> Any:
        """R0 by the next-generation matrix: a formula, or with `params` a number.

        The disease-free state comes from `disease_free=`, or else from letting `initial` settle
        without infection, keeping everybody. With neither, a size is used only where it has one
        possible reading, as N has in beta * S * I / N. `next_generation` shows the work.

        Schedules are read on `day`, by default 0. Arrays of runs give an array.
        """
        return self.next_generation(params, initial, day=day, start=start).r0

    def next_generation(
        self,
        params: Given | None = None,
        initial: Given | None = None,
        *,
        day: Any = None,
        start: Any = None,
    ) -> "NextGeneration":
        """The work behind `r0`: the infected, the disease-free state, F and V, and the check."""
        from .analysis.next_generation import at_disease_free
        from .analysis.r0_formula import r0_formula

        if params is None:
            if initial:
                raise ModelError("A formula takes no initial. Give params too, or disease_free=.")
            return r0_formula(self)
        given = self._given(params, initial, start)
        work = at_disease_free(self, self._frozen(given, day, start), given.initial, given.runs)
        return work if given.runs > 1 else work.single(self.patches)

    def r_effective(self, run: pd.DataFrame, params: Given) -> pd.Series:
        """On each day of a run: how many one case would infect, if all stayed as on that day."""
        from .analysis.next_generation import effective_numbers

        numbers = effective_numbers(self, self._along(run, params), len(run))
        return pd.Series(numbers, run.index, name="R(t)")

    def equilibria(
        self,
        params: Given | None = None,
        initial: Given | None = None,
        *,
        day: Any = None,
        start: Any = None,
    ) -> "Equilibria":
        """The states at rest and their stability: formulas, or with `params` numbers.

        initial: any state with the right conserved totals, such as the size of the population.
        day, start: the day or date on which schedules are read, and the date of day 0.

        Each has its `state`, `jacobian`, `eigenvalues`, `kind` and whether it is `stable`.
        """
        from .analysis.equilibrium_formulas import equilibrium_formulas

        if params is None:
            return equilibrium_formulas(self)
        scheduled = any(isinstance(value, Schedule) for value in dict(params).values())
        return self._search(params, initial, day, start).listed(scheduled)

    def jacobian(self, at: Given | None = None) -> Any:
        """The slopes of the equations as a SymPy matrix, in the order of `compartments`.

        at: numbers or expressions to put in, such as {"S": "N", "I": 0}, or an equilibrium.

        In discrete time they are the slopes of tomorrow's state.
        """
        from .analysis.stability import jacobian_formula

        return jacobian_formula(self, at)

    def characteristic_polynomial(self, at: Given | None = None) -> Any:
        """det(λ I - J) for the Jacobian J, as a SymPy expression. Its roots are the eigenvalues.

        at: as for `jacobian`.
        """
        from .analysis.stability import characteristic_polynomial

        return characteristic_polynomial(self.jacobian(at))

    def phase_plane(
        self,
        params: Given,
        x: str,
        y: str,
        initial: Given | None = None,
        *,
        title: str | None = None,
        xlim: tuple[float, float] | None = None,
        ylim: tuple[float, float] | None = None,
        day: Any = None,
        start: Any = None,
        ax: Any = None,
    ) -> Any:
        """A figure of the field, the nullclines, the equilibria and a few trajectories.

        x, y: the compartments on the axes. Any others follow from the conserved totals; if they
            cannot, they are held at the last equilibrium, and the legend says so.
        initial, day, start: as for `equilibria`. One trajectory begins at `initial`.
        title, xlim, ylim: the finding that it shows, and the ends of each axis.
        ax: a panel from `epi.figure` to draw on.
        """
        from .analysis.phase_plane import PhasePlane
        from .display.equilibrium_plots import plot_phase_plane

        plane = PhasePlane(self._search(params, initial, day, start), x, y, (xlim, ylim))
        return plot_phase_plane(plane, title, ax)

    def bifurcation(
        self, params: Given, parameter: str, values: Any, initial: Given | None = None
    ) -> "Bifurcation":
        """The equilibria as `parameter` runs through `values`, and where their stability changes.

        `initial` is as for `equilibria`. Draw the result with `.plot()`.
        """
        from .analysis.bifurcation import diagram
        from .analysis.numeric_equilibria import EquilibriumSearch

        values = np.unique(values)
        params = {**params, parameter: values}
        given = resolve(self, params, initial or {}, also_used=params.keys() - {parameter})
        search = EquilibriumSearch(self, self._frozen(given, None, None), given.initial, given.runs)
        return diagram(parameter, values, search.r0, search.equilibria(), search.infected)

    def _search(self, params: Given, initial: Given | None, day: Any, start: Any) -> Any:
        from .analysis.numeric_equilibria import EquilibriumSearch

        given = self._given(params, initial, start)
        if given.runs > 1:
            raise ModelError("equilibria takes one number per parameter. See bifurcation.")
        return EquilibriumSearch(self, self._frozen(given, day, start), given.initial, 1)

    def diagram(self, title: str | None = None) -> Any:
        """The flow diagram. For a model given as equations, the flows are worked out."""
        from .display.diagram import flow_diagram

        return flow_diagram(self, title)

    def latex(self) -> str:
        """The equations as LaTeX."""
        return notation.equations(self)

    _repr_latex_ = latex

    def _ipython_display_(self) -> None:
        from IPython.display import display

        shown = "\n\n".join([self.latex(), *map(literal, self.remarks)])
        display({"text/markdown": shown, "text/plain": repr(self)}, raw=True)
        display(self.diagram())

    def __repr__(self) -> str:
        parts = f"{self.name}: {', '.join(self.states)}; parameters {', '.join(self.parameters)}"
        return "\n".join([parts, *self.remarks])

    def _given(
        self, params: Given, initial: Given | None, start: Any, required: Any = None
    ) -> Values:
        """Values for algebra. Spare parameters pass, unless one may be a missing one misspelt."""
        complete = required is not None or {*params, *CONSTANTS} >= {*self.parameters}
        spare = params if complete else ()
        return resolve(self, params, initial or {}, start, also_used=spare, required=required)

    def _delayed(self, node: Expr, run: pd.DataFrame, params: Given, values: Given) -> Expr:
        """A delayed value as numbers. It may fall between the rows, so the run is solved again."""
        if node.op != "delay":
            return node
        state, days = node.args[0].value, values["t"][:, 0]
        then = days - np.ravel(evaluate(node.args[1], values))
        if state not in self.states or days[0] != 0 or (then > days).any():
            raise ModelError(
                "A delay needs a compartment, a lag of 0 or more, and a run from day 0."
            )
        first = {key: values[key][:1] for key in self.states}
        times = np.unique(np.maximum(then, 0))
        given = self._given(params, first, run.attrs.get("start"))
        past = solve(self, given, times, [state])[0, times.searchsorted(np.maximum(then, 0)), 0]
        if state in self.history:
            before = evaluate(self.written_out(self.history[state]), given.on(then[:, None]))
            past = np.where(then[:, None] < 0, before, past)
        return Expr("number", value=past)

    def _frozen(self, given: Values, day: Any, start: Any) -> dict[str, Any]:
        """The parameters as they stand on one day."""
        from .analysis.next_generation import refuse_seasons

        if day is None:
            refuse_seasons(self, given.params)
        return given.on(day_of(day or 0, None if start is None else as_date(start)))

    def _along(self, run: pd.DataFrame, params: Given, required: Any = None) -> dict[str, Any]:
        """Parameters and states on each day of a run, shaped (days, patches)."""
        if not isinstance(run, pd.DataFrame) or not all(key in run for key in self.states):
            raise ModelError(f"Give a run from simulate, with columns {', '.join(self.states)}.")
        start, days = None, run.index
        if isinstance(days, pd.DatetimeIndex):
            start = as_date(run.attrs.get("start", days[0]))
            days = (days.tz_localize(None) - start) / pd.Timedelta(days=1)
        states = {key: run[key].to_numpy().reshape(len(run), -1) for key in self.states}
        # A parameter may be a formula of the initial state, as in {"N": "S + I + R"}.
        initial = {}
        if days[0] == 0 and any(isinstance(value, str) for value in dict(params).values()):
            initial = {key: rows[:1] for key, rows in states.items()}
        given = self._given(params, initial, start, required)
        return given.on(np.array(days, float)[:, None]) | states


class ScaledModel(Model):
    """A model in dimensionless form. `groups` has its parameters in terms of the original ones.

    Compartments keep their names; a parameter that was scaled gains "_star".
    """

    def __init__(self, scaling: "Scaling") -> None:
        super().__init__(**scaling.declaration())
        self._scaling = scaling
        self.time_unit = None
        self.groups = scaling.groups
        self.pool_sizes = scaling.pool_sizes()

    def scale(self, params: Given, initial: Given, start: Any = None) -> tuple[dict, dict, Any]:
        """From the original values: this model's params, its initial, and the days in t = 1."""
        return self._scaling.forward(params, initial, start)

    def scale_back(self, run: pd.DataFrame, params: Given, start: Any = None) -> pd.DataFrame:
        """A run of this model in people and days, given the original parameters."""
        return self._scaling.back(run, params, start)

    def latex(self) -> str:
        from .analysis.symbolic import sympy_latex

        size, time = map(sympy_latex, (self._scaling.size, self._scaling.time))
        groups = [
            f"${notation.latex_name(key)} = {sympy_latex(group)}$"
            for key, group in self.groups.items()
            if key != str(group)
        ]
        legend = tr(
            "Compartments are in units of ${size}$ and $t$ in units of ${time}$",
            size=size,
            time=time,
        )
        return f"{super().latex()}\n\n{'; '.join([legend, ', '.join(groups)]).rstrip('; ')}."

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display({"text/markdown": self.latex(), "text/plain": repr(self)}, raw=True)
