"""`Model`: a declaration, with the solver, the algebra and the display attached.

Each method checks the values that it is given, and hands the work to `solve`, `stochastic`,
`analysis` or `display`. SymPy and Matplotlib take long to import, so the methods that need them
import them.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from . import slips
from .aliases import Array, DateLike, DayLike, Numbers
from .errors import ModelError
from .evaluation import delayed_value, resolve_with_spares, values_along, values_on
from .model import notation
from .model.declaration import Declaration, Flow
from .model.expression import evaluate, names, rewrite
from .model.schedules import Schedule
from .model.thresholds import with_ramps
from .model.values import CONSTANTS, Given, Values, parse_output, resolve
from .solve.runs import output_times, run_frame, solve
from .text import literal
from .translation import tr

if TYPE_CHECKING:
    import sympy as sp
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .analysis.bifurcation import Bifurcation
    from .analysis.checks import Findings
    from .analysis.equilibria import Equilibria, Equilibrium
    from .analysis.next_generation import NextGeneration
    from .analysis.numeric_equilibria import EquilibriumSearch
    from .analysis.scaling import Scaling
    from .analysis.units import Units


class Model(Declaration):
    """A compartmental model, declared once as flows or as equations.

    A rate is text, such as "beta * S * I / N". In it, `t` is the time in days, `I(t - tau)` is a
    delayed value, and every name that is not a compartment is a parameter. A comparison such as
    `(I > 100)` is 1 or 0. As the last line of a cell, a model shows its equations and flow diagram.

    Parameters
    ----------
    name : str
        For titles and messages.
    flows : dict, optional
        The rate of each flow in people a day, by its arrow: {"I -> R": "gamma * I"}. "-> S" is an
        inflow and "I ->" an outflow. Give either `flows` or `equations`.
    equations : dict, optional
        Each compartment's derivative, as a paper prints it. In discrete time, its value a day
        later.
    infected : list of str, optional
        The compartments that carry the infection, for `r0` and `check`. By default they are worked
        out from the rates.
    units : dict, optional
        The units of parameters, such as {"beta": "1/day", "p": "1"}, where "1" is no unit.
        Compartments are in people.
    where : dict, optional
        Named sub-expressions that the rates may use, such as {"N": "S + I + R"}.
    counters : dict, optional
        Running totals that hold nobody, each by its rate. {"C": "sigma * E"} counts the cases.
    external : dict, optional
        With `equations`, which terms are births and deaths, such as {"S ->": "mu * S"}. To `check`,
        any other gain or loss of people is a leak.
    history : dict, optional
        A delayed compartment before day 0, in terms of `t`. By default, its initial value.
    disease_free : dict, optional
        The state at which R0 is taken, such as {"S": "N"}. By default it is worked out: see `r0`.
    patches : list of str or int, optional
        The names, or the number, of places or age groups that each have all the compartments.
        `K @ I` and `K.T @ I` mix them by the matrix parameter K.
    discrete : bool
        Whether time moves in steps of one day.
    fractions : bool
        Whether the compartments are shares of the population, without a unit.
    colours : dict, optional
        For figures, where a letter has an unusual meaning. {"E": "dead"} draws E in the colour of
        the dead.

    Attributes
    ----------
    compartments : list of str
        In order of first appearance.
    states : list of str
        The compartments and then the counters. They are the columns of a run.
    parameters : list of str
        The names that need a value in `params`.

    Examples
    --------
    >>> seir = epi.Model(
    ...     "SEIR",
    ...     flows={"S -> E": "beta * S * I / N", "E -> I": "sigma * E", "I -> R": "gamma * I"},
    ...     counters={"C": "sigma * E"},
    ... )
    >>> seir.states
    ['S', 'E', 'I', 'R', 'C']
    >>> seir.parameters
    ['beta', 'N', 'sigma', 'gamma']
    """

    # Running the model.

    def simulate(
        self,
        params: Given,
        initial: Given,
        days: int | Sequence[float] | Array,
        start: DateLike | None = None,
    ) -> pd.DataFrame:
        """Solve the equations once.

        A `ModelWarning` says if the run was probably not meant: nobody is susceptible or infected,
        the compartments do not add up to the population, or a flow or a compartment is negative.

        Parameters
        ----------
        params : dict
            The value of each parameter: a number, an expression of others such as "R0 * gamma",
            or a schedule such as `epi.steps`. With patches, a Series or a dictionary gives a value
            for each patch.
        initial : dict
            The compartments on day 0, as numbers or as expressions such as "N - I". Those that are
            left out start at 0.
        days : int or list of float
            The last day, for a row on each day from 0 to that one. Or the times wanted, in days.
        start : date, optional
            The date of day 0. With it the rows have dates, and schedules may use dates too.

        Returns
        -------
        DataFrame
            A row for each time, and a column for each compartment and counter. With patches, each
            of these has a column for each patch.

        Examples
        --------
        The day of the peak, and the same if transmission falls by a third on day 20:

        >>> print(sir.simulate(params, initial, 200)["I"].idxmax())
        50
        >>> distancing = params | {"beta": epi.steps([0.3, 0.2], at=[20])}
        >>> print(sir.simulate(distancing, initial, 200)["I"].idxmax())
        70
        """
        values = resolve(self, params, initial, start)
        if values.runs > 1:
            raise ModelError(
                "simulate makes one run, but a value is an array. Use ensemble for many runs. "
                "With patches, give values by patch as a Series or a dictionary."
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
        days: int | Sequence[float] | Array,
        start: DateLike | None = None,
        *,
        keep: Sequence[str] | None = None,
        threads: int | None = None,
    ) -> Array:
        """Solve the equations for many sets of values at once. It is far quicker than a loop.

        Parameters
        ----------
        params : dict
            The value of each parameter, as for `simulate`. Each value, also in a schedule, may
            be an array with one entry for each run.
        initial : dict
            The compartments on day 0. These may be arrays too.
        days : int or list of float
            The last day, or the times wanted, in days.
        start : date, optional
            The date of day 0, if a schedule uses dates.
        keep : list of str, optional
            The compartments and counters wanted, to save memory. By default, all of `states`.
        threads : int, optional
            How many cores to use. By default, all. The result does not depend on it.

        Returns
        -------
        array
            Shaped (runs, times, states), with a last axis for any patches.

        Examples
        --------
        The share of the population that is ever infected, for R0 = 1.5, 2 and 3:

        >>> three = params | {"beta": np.array([0.15, 0.2, 0.3])}
        >>> runs = sir.ensemble(three, initial, 500, keep=["C"])
        >>> runs.shape
        (3, 501, 1)
        >>> (runs[:, -1, 0] / params["N"]).round(2)
        array([0.58, 0.8 , 0.94])
        """
        values = resolve(self, params, initial, start)
        runs = solve(self, values, output_times(days), keep, threads=threads, watch=True)
        return self._finished(runs, values, keep)

    def stochastic(
        self,
        params: Given,
        initial: Given,
        days: int | Sequence[float] | Array,
        runs: int = 1000,
        seed: int = 1,
        *,
        start: DateLike | None = None,
        method: str = "auto",
        tolerance: float = 0.1,
        keep: Sequence[str] | None = None,
        threads: int | None = None,
    ) -> Array:
        """Stochastic simulation: each flow becomes a random event that moves one person.

        `epi.plot_stochastic` draws such runs. A model with a delay, or in fractions, is refused.

        Parameters
        ----------
        params : dict
            The value of each parameter, as for `simulate`. An array has one entry for each run.
        initial : dict
            The compartments on day 0, in whole people.
        days : int or list of float
            The last day, or the times wanted, in days.
        runs : int
            How many runs to make.
        seed : int
            For the random numbers. The same seed gives the same runs.
        start : date, optional
            The date of day 0, if a schedule uses dates.
        method : {"auto", "exact", "leaps"}
            "exact" takes one event at a time (Gillespie, 1977). "leaps" is tau-leaping, which
            takes many at once wherever numbers are large. "auto" is exact up to 200,000 people,
            and leaps beyond.
        tolerance : float
            The largest share of a compartment that may enter or leave it in one leap.
        keep : list of str, optional
            The compartments and counters wanted, to save memory. By default, all of `states`.
        threads : int, optional
            How many cores to use. By default, all. The result does not depend on it.

        Returns
        -------
        array of int
            Shaped (runs, times, states), with a last axis for any patches.

        Examples
        --------
        An outbreak from one case dies out early with the probability 1 / R0, here a third:

        >>> village = params | {"N": 500}
        >>> runs = sir.stochastic(village, {"S": 499, "I": 1}, 200, runs=2000, keep=["C"])
        >>> final_sizes = runs[:, -1, 0]
        >>> print(0.30 < np.mean(final_sizes < 50) < 0.37)
        True
        """
        from .stochastic.events import events_of
        from .stochastic.runs import stochastic_runs

        flows = self._flows_as_events  # first, as no values would help a model that it refuses
        values = resolve(self, params, initial, start)
        found = stochastic_runs(
            self,
            self.reactions or events_of(self, flows, values),
            values,
            output_times(days),
            runs=runs,
            seed=seed,
            method=method,
            tolerance=tolerance,
            keep=keep,
            threads=threads,
        )
        return self._finished(found, values, keep)

    def _finished(self, runs: Array, values: Values, keep: Sequence[str] | None) -> Array:
        """Many runs as a user gets them: checked, and with an axis of patches only if needed."""
        if keep is None:  # the check needs every compartment
            slips.warn_of_odd_start(self, values, runs)
        return runs if self.patches else runs[..., 0]

    @cached_property
    def _flows_as_events(self) -> list[Flow]:
        """The flows for a stochastic simulation. Finding those of equations takes SymPy."""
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

    def evaluate(
        self, expression: str, run: pd.DataFrame, params: Given
    ) -> pd.Series | pd.DataFrame:
        """Work out an expression on each day of a run.

        Parameters
        ----------
        expression : str
            Written as a rate is: of compartments, counters, parameters, names from `where` and `t`.
        run : DataFrame
            A result of `simulate`. For a delayed value, it must begin on day 0.
        params : dict
            The values with which the run was made, and any more that the expression uses.

        Returns
        -------
        Series or DataFrame
            A value for each row of the run. With patches, a column for each patch.

        Examples
        --------
        Incidence peaks some days before prevalence does:

        >>> incidence = sir.evaluate("beta * S * I / N", run, params)
        >>> (run["I"].idxmax() - incidence.idxmax()).days
        7
        """
        params = dict(params)  # it may be a Series
        # Where the solver holds a run on a threshold, it has a steep ramp in place of the jump.
        expr = with_ramps(self, parse_output(self, expression, params))
        required = [key for key in names(expr) if key in self.known_names]
        values = values_along(self, run, params, required)
        expr = rewrite(expr, lambda node: delayed_value(self, node, run, params, values))
        result = np.broadcast_to(evaluate(expr, CONSTANTS | values), values[self.states[0]].shape)
        if self.patches:
            return pd.DataFrame(result, run.index, self.patches)
        return pd.Series(result[:, 0], run.index, name=expression)

    # The equations, their units and their scales.

    def odes(self) -> dict[str, "sp.Expr"]:
        """The differential equations, for algebra of your own.

        Returns
        -------
        dict
            The rate of change of each compartment and counter, as a SymPy expression. In discrete
            time, its change in a day.

        Examples
        --------
        >>> sir.odes()["I"]
        -I*gamma + I*S*beta/N
        """
        from .analysis.symbolic import to_sympy

        return {state: to_sympy(rate, keep_delays=True) for state, rate in self.rates.items()}

    def check(self, params: Mapping[str, float] | None = None) -> "Findings":
        """Look for the mistakes that the equations alone give away.

        There are four kinds: terms whose "units" disagree; a "leak", by which people appear or
        vanish; a compartment or a flow that can go "negative"; and infection without anybody
        infected, so that there is "no-disease-free-state".

        Parameters
        ----------
        params : dict, optional
            Values to test. A parameter without a number here may have any positive value.

        Returns
        -------
        list
            A finding for each mistake, with its `kind`, `equation`, `term` and `message`. It is
            empty for a sound model.

        Examples
        --------
        >>> len(sir.check())
        0

        Here those who recover leave I, but arrive nowhere:

        >>> faulty = epi.Model(equations={"S": "-b * S * I", "I": "b * S * I - g * I"})
        >>> [finding.kind for finding in faulty.check()]
        ['leak']
        """
        from .analysis.checks import check

        # Schedules are not tested, so any date will do for day 0.
        given = resolve_with_spares(self, params or {}, {}, "2020-01-01", required=())
        numbers = {key: value for key, value in given.params.items() if isinstance(value, float)}
        return check(self, numbers)

    def infer_units(self, given: Mapping[str, str] | None = None) -> "Units":
        """Dimensional analysis: find each parameter's unit from the equations.

        Parameters
        ----------
        given : dict, optional
            Units to take as known, such as {"p": "1"}. Besides these, only those of the
            compartments, of time and of population sizes are.

        Returns
        -------
        dict
            Each parameter's unit, or None where the equations leave it open. In a notebook it
            shows each step of the reasoning.

        Examples
        --------
        The unit of beta depends on whether the rate of infection is divided by N:

        >>> sir.infer_units()["beta"]
        '1/day'
        >>> epi.Model(flows={"S -> I": "beta * S * I"}).infer_units()["beta"]
        '1/(people*day)'
        """
        from .analysis.units import Units

        return Units(self, given or {})

    def nondimensionalize(
        self, time: str | float | None = None, size: str | None = None
    ) -> "ScaledModel":
        """Write the model in dimensionless form, which has fewer parameters.

        Parameters
        ----------
        time : str or float, optional
            The new unit of time: an expression such as "1/gamma", or a number of days. By default,
            the last rate or period among the parameters sets it.
        size : str, optional
            The new unit of the compartments, such as "N". By default it is the population; but if
            `time` is given, only a parameter called N is taken for that.

        Returns
        -------
        ScaledModel
            A model like any other. It shows which units were taken, and its `groups` are its
            parameters in terms of the original ones.

        Examples
        --------
        Of three parameters only one is left, and it is R0:

        >>> sir.nondimensionalize(time="1/gamma", size="N").groups
        {'beta_star': beta/gamma}
        """
        from .analysis.scaling import Scaling

        return ScaledModel(Scaling(self, time, size))

    # Reproduction numbers.

    def r0(
        self,
        params: Given | None = None,
        initial: Given | None = None,
        *,
        day: DayLike | None = None,
        start: DateLike | None = None,
    ) -> "Numbers | sp.Expr":
        """The basic reproduction number, by the next-generation matrix.

        It is how many people one case infects at the disease-free state. The method is that of
        van den Driessche and Watmough (2002), and `next_generation` shows the work.

        Parameters
        ----------
        params : dict, optional
            The value of each parameter, as for `simulate` or `ensemble`. Without it, the result is
            a formula.
        initial : dict, optional
            A state that is left to settle without infection, keeping everybody, to find the
            disease-free state. A model's own `disease_free=` comes first. With neither, a size is
            used only where it has one possible reading, as N has in beta * S * I / N.
        day : float or date, optional
            The day on which schedules are read. By default it is day 0, but with seasonal forcing
            or pulses it must be given.
        start : date, optional
            The date of day 0, if `day` or a schedule uses dates.

        Returns
        -------
        SymPy expression, float or array
            A formula, or with `params` a number. Arrays of values give an array.

        Examples
        --------
        >>> sir.r0()
        beta/gamma
        >>> round(sir.r0(params), 2)
        3.0
        >>> lockdown = params | {"beta": epi.steps([0.3, 0.08], at=[20])}
        >>> round(sir.r0(lockdown, day=30), 2)
        0.8
        """
        return self.next_generation(params, initial, day=day, start=start).r0

    def next_generation(
        self,
        params: Given | None = None,
        initial: Given | None = None,
        *,
        day: DayLike | None = None,
        start: DateLike | None = None,
    ) -> "NextGeneration":
        """The work behind `r0`, which is the largest eigenvalue of F V⁻¹.

        Near the disease-free state the infected compartments x obey x' = (F - V) x, where F holds
        the new infections and V every other move.

        Parameters
        ----------
        params : dict, optional
            The value of each parameter. Without it, the result has formulas.
        initial : dict, optional
            A state from which to find the disease-free state, as for `r0`.
        day : float or date, optional
            The day on which schedules are read. By default, day 0.
        start : date, optional
            The date of day 0, if `day` or a schedule uses dates.

        Returns
        -------
        NextGeneration
            The `infected`, the disease-free `state`, `F`, `V` and `r0`. With numbers, also the
            `growth` rate of a small infection, against which R0 was checked.

        Examples
        --------
        >>> work = sir.next_generation()
        >>> work.infected, work.F, work.V
        (['I'], Matrix([[beta]]), Matrix([[gamma]]))
        """
        from .analysis.next_generation import at_disease_free
        from .analysis.r0_formula import r0_formula

        if params is None:
            if initial:
                raise ModelError("A formula takes no initial. Give params too, or disease_free=.")
            return r0_formula(self)
        given = resolve_with_spares(self, params, initial, start)
        work = at_disease_free(self, values_on(self, given, day, start), given.initial, given.runs)
        return work if given.runs > 1 else work.single(self.patches)

    def r_effective(self, run: pd.DataFrame, params: Given) -> pd.Series:
        """The effective reproduction number R(t), on each day of a run.

        It is how many people one case would infect, if everything stayed as on that day.

        Parameters
        ----------
        run : DataFrame
            A result of `simulate`.
        params : dict
            The values with which the run was made.

        Returns
        -------
        Series
            R(t), with the index of the run.

        Examples
        --------
        It begins at R0, and falls through 1 as the epidemic peaks:

        >>> r = sir.r_effective(run, params)
        >>> print(round(r.iloc[0], 1), round(r[run["I"].idxmax()], 1))
        3.0 1.0
        """
        from .analysis.next_generation import effective_numbers

        numbers = effective_numbers(self, values_along(self, run, params), len(run))
        return pd.Series(numbers, run.index, name="R(t)")

    # Equilibria and their stability.

    def equilibria(
        self,
        params: Given | None = None,
        initial: Given | None = None,
        *,
        day: DayLike | None = None,
        start: DateLike | None = None,
    ) -> "Equilibria":
        """The states at which nothing changes, and their stability.

        Numbers come from a search by Newton's method, which can miss a state. Stability is read
        from the eigenvalues of the Jacobian. The model need not have an infection.

        Parameters
        ----------
        params : dict, optional
            One value for each parameter. Without it, the result has formulas.
        initial : dict, optional
            A state with the right conserved totals, such as the size of the population.
        day : float or date, optional
            The day on which schedules are read. By default, day 0.
        start : date, optional
            The date of day 0, if `day` or a schedule uses dates.

        Returns
        -------
        list of Equilibrium
            Each has its `state`, `jacobian`, `eigenvalues`, `kind` and whether it is `stable`. The
            list's `notes` say what may be missing.

        Examples
        --------
        Without immunity, the infection settles where the share 1 - 1 / R0 is infected:

        >>> sis = epi.Model(flows={"S -> I": "beta * S * I / N", "I -> S": "gamma * I"})
        >>> for point in sis.equilibria(params):
        ...     print(round(point.state["I"]), point.kind)
        0 disease-free, unstable node
        66667 endemic, stable node
        """
        from .analysis.equilibrium_formulas import equilibrium_formulas

        if params is None:
            return equilibrium_formulas(self)
        scheduled = any(isinstance(value, Schedule) for value in dict(params).values())
        return self._search(params, initial, day, start).listed(scheduled)

    def _search(
        self, params: Given, initial: Given | None, day: DayLike | None, start: DateLike | None
    ) -> "EquilibriumSearch":
        """The search for the equilibria of one set of values."""
        from .analysis.numeric_equilibria import EquilibriumSearch

        given = resolve_with_spares(self, params, initial, start)
        if given.runs > 1:
            raise ModelError("equilibria takes one number per parameter. See bifurcation.")
        return EquilibriumSearch(self, values_on(self, given, day, start), given.initial, 1)

    def jacobian(self, at: "Given | Equilibrium | None" = None) -> "sp.Matrix":
        """The Jacobian: the derivative of each equation with respect to each compartment.

        In discrete time it is that of tomorrow's state. With patches or a delay there is no such
        formula, but each of `equilibria(params)` has its own, in numbers.

        Parameters
        ----------
        at : dict or Equilibrium, optional
            Numbers or expressions to put in for compartments or parameters, such as
            {"S": "N", "I": 0}.

        Returns
        -------
        SymPy matrix
            Its rows and columns are in the order of `compartments`.

        Examples
        --------
        At the disease-free state, the middle entry is the growth rate of a small infection:

        >>> sir.jacobian({"S": "N", "I": 0})
        Matrix([
        [0,        -beta, 0],
        [0, beta - gamma, 0],
        [0,        gamma, 0]])
        """
        from .analysis.stability import jacobian_formula

        return jacobian_formula(self, at)

    def characteristic_polynomial(self, at: "Given | Equilibrium | None" = None) -> "sp.Expr":
        """The polynomial det(λ I - J), whose roots are the eigenvalues of the Jacobian J.

        Parameters
        ----------
        at : dict or Equilibrium, optional
            Numbers or expressions to put in, as for `jacobian`.

        Returns
        -------
        SymPy expression
            In the symbol `lambda`, or in `z` if the model has a `lambda` of its own.

        Examples
        --------
        The only root that is not 0 is beta - gamma:

        >>> sir.characteristic_polynomial({"S": "N", "I": 0})
        lambda**2*(-beta + gamma + lambda)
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
        day: DayLike | None = None,
        start: DateLike | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the vector field, the nullclines, the equilibria and a few trajectories.

        Parameters
        ----------
        params : dict
            One value for each parameter.
        x, y : str
            The compartments on the two axes. The others follow from the conserved totals. If they
            cannot, they are held at the last equilibrium, and the legend says so.
        initial : dict, optional
            A state with the right conserved totals. One trajectory begins there.
        title : str, optional
            The finding that the figure shows.
        xlim, ylim : pair of float, optional
            The ends of each axis. By default they are chosen from the model.
        day : float or date, optional
            The day on which schedules are read. By default, day 0.
        start : date, optional
            The date of day 0, if `day` or a schedule uses dates.
        ax : Axes, optional
            A panel from `epi.figure` to draw on. By default, a new figure.

        Returns
        -------
        Figure
            A Matplotlib figure, which shows when it is the last line of a cell.

        Examples
        --------
        >>> figure = sir.phase_plane(params, "S", "I", initial, title="I peaks where S = N / R0")
        """
        from .analysis.phase_plane import PhasePlane
        from .display.equilibrium_plots import plot_phase_plane

        search = self._search(params, initial, day, start)
        return plot_phase_plane(PhasePlane(search, x, y, (xlim, ylim)), title, ax)

    def bifurcation(
        self,
        params: Given,
        parameter: str,
        values: Sequence[float] | Array,
        initial: Given | None = None,
    ) -> "Bifurcation":
        """Follow the equilibria as one parameter varies, and find where their stability changes.

        Parameters
        ----------
        params : dict
            One value for each of the other parameters. Schedules are read on day 0.
        parameter : str
            The name of the one that varies.
        values : list of float
            The values to try. A change is placed no more exactly than their spacing.
        initial : dict, optional
            A state with the right conserved totals, as for `equilibria`.

        Returns
        -------
        Bifurcation
            Its `points` are the equilibria at each value, its `changes` are the bifurcations, and
            `.plot()` draws the diagram.

        Examples
        --------
        The disease-free state loses its stability where R0 passes 1:

        >>> sis = epi.Model(flows={"S -> I": "beta * S * I / N", "I -> S": "gamma * I"})
        >>> diagram = sis.bifurcation(params, "beta", np.linspace(0.02, 0.3, 10))
        >>> diagram.changes[["beta", "R0", "change"]].round(2)
           beta   R0     change
        0   0.1  1.0  stability
        """
        from .analysis.bifurcation import diagram
        from .analysis.numeric_equilibria import EquilibriumSearch

        values = np.unique(values)
        # Spare parameters pass, but not the one that varies: it would then change nothing.
        others = params.keys() - {parameter}
        given = resolve(self, {**params, parameter: values}, initial or {}, also_used=others)
        search = EquilibriumSearch(self, values_on(self, given), given.initial, given.runs)
        return diagram(parameter, values, search.r0, search.equilibria(), search.infected)

    # Showing the model.

    def diagram(self, title: str | None = None) -> "Figure":
        """Draw the flow diagram. For a model given as equations, the flows are worked out.

        Parameters
        ----------
        title : str, optional
            By default, the model's name.

        Returns
        -------
        Figure
            A box for each compartment, and an arrow with its rate for each flow.

        Examples
        --------
        >>> figure = sir.diagram("Nobody is infected twice")
        """
        from .display.diagram import flow_diagram

        return flow_diagram(self, title)

    def latex(self) -> str:
        r"""The equations as LaTeX.

        Returns
        -------
        str
            Displayed mathematics, ready for `epi.Markdown` or for an article.

        Examples
        --------
        >>> print(epi.Model(equations={"I": "-gamma * I"}).latex())
        $$\begin{aligned}
        \frac{dI}{dt} &= -\gamma\, I
        \end{aligned}$$
        """
        return notation.equations(self)

    _repr_latex_ = latex

    def _ipython_display_(self) -> None:
        """IPython calls this to show a model that is the last line of a cell."""
        from IPython.display import display

        self._display_equations()
        display(self.diagram())

    def _display_equations(self) -> None:
        from IPython.display import display

        shown = "\n\n".join([self.latex(), *map(literal, self.remarks)])
        display({"text/markdown": shown, "text/plain": repr(self)}, raw=True)

    def __repr__(self) -> str:
        parts = f"{self.name}: {', '.join(self.states)}; parameters {', '.join(self.parameters)}"
        return "\n".join([parts, *self.remarks])


class ScaledModel(Model):
    """A model in dimensionless form, from `Model.nondimensionalize`. It has every method of one.

    Compartments keep their names. A parameter that was scaled gains "_star".

    Attributes
    ----------
    groups : dict
        Each of its parameters in terms of the original ones, as a SymPy expression.
    """

    def __init__(self, scaling: "Scaling") -> None:
        super().__init__(**scaling.declaration())
        self._scaling = scaling
        self.time_unit = None
        self.groups = scaling.groups
        self.pool_sizes = scaling.pool_sizes()

    def scale(
        self, params: Given, initial: Given, start: DateLike | None = None
    ) -> tuple[Given, Given, Numbers]:
        """Turn the values of the original model into those of this one.

        Parameters
        ----------
        params : dict
            The original parameters. Those that set the scales cannot be schedules.
        initial : dict
            The original compartments on day 0.
        start : date, optional
            The date of day 0, if a schedule uses dates.

        Returns
        -------
        params : dict
            The dimensionless parameters.
        initial : dict
            The dimensionless initial state.
        days : float
            How many days one unit of time stands for.

        Examples
        --------
        >>> scaled = sir.nondimensionalize(time="1/gamma", size="N")
        >>> groups, shares, days = scaled.scale(params, initial)
        >>> print(round(groups["beta_star"], 2), shares["I"], days)
        3.0 0.0001 10.0
        """
        return self._scaling.forward(params, initial, start)

    def scale_back(
        self, run: pd.DataFrame, params: Given, start: DateLike | None = None
    ) -> pd.DataFrame:
        """Turn a run of this model back into people and days.

        Parameters
        ----------
        run : DataFrame
            A result of this model's `simulate`, without dates.
        params : dict
            The original parameters.
        start : date, optional
            The date of day 0, if a schedule uses dates.

        Returns
        -------
        DataFrame
            The run in the original units, with a row for each of its times, in days.

        Examples
        --------
        Five units of time are 50 days, and the two models agree:

        >>> scaled = sir.nondimensionalize(time="1/gamma", size="N")
        >>> groups, shares, days = scaled.scale(params, initial)
        >>> restored = scaled.scale_back(scaled.simulate(groups, shares, 5), params)
        >>> print(round(restored["I"].iloc[5]), round(run["I"].iloc[50]))
        30048 30048
        """
        return self._scaling.back(run, params, start)

    def latex(self) -> str:
        r"""The equations as LaTeX, with the scales and the dimensionless groups.

        Returns
        -------
        str
            Displayed mathematics and then a sentence, ready for `epi.Markdown`.

        Examples
        --------
        >>> scaled = sir.nondimensionalize(time="1/gamma", size="N")
        >>> print(scaled.latex().splitlines()[-1])
        Compartments are in units of $N$ and $t$ in units of $\frac{1}{\gamma}$;
        $\beta^{*} = \frac{\beta}{\gamma}$.
        """
        from .analysis.symbolic import sympy_latex

        legend = tr(
            "Compartments are in units of ${size}$ and $t$ in units of ${time}$",
            size=sympy_latex(self._scaling.size),
            time=sympy_latex(self._scaling.time),
        )
        groups = [
            f"${notation.latex_name(key)} = {sympy_latex(group)}$"
            for key, group in self.groups.items()
            if key != str(group)  # a parameter without a unit stays as it was
        ]
        if groups:
            legend += "; " + ", ".join(groups)
        return f"{super().latex()}\n\n{legend}."

    #: Its flow diagram is that of the original model, and is not shown again.
    _ipython_display_ = Model._display_equations
