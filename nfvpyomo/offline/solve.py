"""`offline-lp` and `offline`: which steps each takes, by the size of the problem and its edits."""

from itertools import count
from time import perf_counter

import numpy as np

from nfvpyomo import sizes
from nfvpyomo.building.coefficients import Data
from nfvpyomo.building.formulation import Formulation
from nfvpyomo.building.window import Window
from nfvpyomo.column_generation.pool import Commodities
from nfvpyomo.column_generation.pricing import ShortestPaths
from nfvpyomo.column_generation.problem_solver import GAP, ProblemSolver
from nfvpyomo.model.problems import OFFLINE_LP, TIGHTENED
from nfvpyomo.offline import steps
from nfvpyomo.offline.by_slot import bound_by_slot, plan_by_slot
from nfvpyomo.offline.hindsight import improve, offer_retimed, offer_routing
from nfvpyomo.offline.pdhg import Pdhg, one_route_each
from nfvpyomo.offline.search import Search
from nfvpyomo.online.player import Player
from nfvpyomo.results.decision import routes_of

# What PDHG's last rounds must add to the bound, as a share of it: for a first or a last bound.
_ROUGH_GAIN, _LAST_GAIN = 1e-3, 1e-7
_PDHG_GAP = 1e-5  # from which on the solver is quicker
_WORTH_LOOKING_AHEAD = 0.02  # a gap, above which a second and slower plan is made
_TIMED_SLOTS = 8  # that are built to see how long all would take


def fractional(search: Search) -> None:
    """P_f (9), the relaxation with fractional counts."""
    plain = _start_unedited(search, whole=False)
    if search.full or search.size <= sizes.MEDIUM or not search.scenario.traffic.any():
        if search.left > 0 or not plain:
            steps.generate_routes(search, (), min(search.gap, GAP))
    elif not plain:
        _tighten(search, _with_edits(search, whole=False), 1, _LAST_GAIN)
    elif pdhg := _pdhg_if_it_fits(search, search.context.formulation, whole=False):
        _tighten(search, pdhg, 1, 0, _PDHG_GAP)
        # From PDHG's routes the solver needs few rounds. It ends at a vertex, with its duals.
        counts = search.scenario.slots * len(search.scenario.offers)
        building = sizes.SECONDS_PER_COUNT * counts
        if counts <= sizes.MOST_COUNTS and search.left > 2 * building:
            # Once the gap is closed this is a bonus, and must not hold the user up.
            seconds = min(1 + building / 2 if search.closed else np.inf, search.left - 2 * building)
            steps.generate_routes(search, pdhg.routes(), search.gap, seconds)
        _tighten(search, pdhg, 1, _LAST_GAIN)
    else:
        steps.offer_by_slot(search, plan_by_slot(search, whole=False))


def whole(search: Search) -> None:
    """P (7), with whole counts."""
    plain = _start_unedited(search, whole=True)
    if not (search.full or search.scenario.traffic.any()):  # then the master is the whole problem
        steps.branch_over_routes(search, ())
    elif search.full or search.size <= sizes.SMALL:
        if search.left > 0 or not plain:
            steps.branch_and_bound(search)
    else:
        pdhg = _without_edits(search) if plain else _with_edits(search, whole=True)
        building = sizes.SECONDS_PER_VARIABLE * search.size
        if not search.closed and search.size <= sizes.MEDIUM and search.left > building:
            steps.branch_and_bound(search)
        else:
            _tighten(search, pdhg, 1, _LAST_GAIN)


def _start_unedited(search: Search, whole: bool) -> bool:
    """Whether it is unedited. Then it has a plan and a bound at once, however short the limit."""
    if search.full or search.edits.any or not search.scenario.traffic.any():
        return False
    cheapest = _prove_by_cheapest_routes(search, search.data)
    shares, prices = np.ones(len(cheapest.cost)), cheapest.commodities.prices()
    offer_routing(search, one_route_each(cheapest), shares, None if whole else prices)
    return True


def _prove_by_cheapest_routes(search: Search, data: Data) -> ShortestPaths:
    """Each flow pays at least for those, and for running the instances that it fills."""
    commodities = Commodities(data)
    cheapest = ShortestPaths(commodities, commodities.prices())
    search.prove(float(cheapest.cost.sum()))
    return cheapest


def _without_edits(search: Search) -> Pdhg | None:
    """A bound, a plan of whole counts at its prices, and then a better one with hindsight."""
    for plan in search.context.plans:
        offer_retimed(search, plan)
    pdhg = _pdhg_if_it_fits(search, search.context.formulation, whole=True)
    _tighten(search, pdhg, 0.3, _ROUGH_GAIN)
    plan = plan_by_slot(search, True, pdhg.launch_prices() if pdhg else None)
    offer_retimed(search, plan + search.plan[len(plan) :])
    if search.size > sizes.MEDIUM and not search.within(_WORTH_LOOKING_AHEAD):
        _offer_with_foresight(search)
    improve(search, 0.2 if search.size <= sizes.MEDIUM else 0.7)
    return pdhg


def _offer_with_foresight(search: Search) -> None:
    """Where launches are dear, a window of the true future plans better than prices do."""
    outlook = {"forecast": "perfect", "forecast_noise": 0.0, "lookahead": None}
    player = Player.on_scenario(search.context.with_options(**outlook), "predictive[guard=none]")
    plan = list(map(player.step, search.slots("looking ahead", 0.6)))
    offer_retimed(search, plan + search.plan[len(plan) :])


def _with_edits(search: Search, whole: bool) -> Pdhg | None:
    """A plan slot by slot, a bound, and a better plan at its prices. Then a solver may take over.

    If the edited model of all slots is too large, or not linear, PDHG runs on the unedited one.
    Gives the edited model's `own` PDHG, which may go on.
    """
    context, left = search.context, search.left
    for plan in context.plans if whole else ():  # its run has replayed it
        search.offer(plan)
    steps.offer_by_slot(search, plan := plan_by_slot(search, whole))
    planning = left - search.left  # seconds, which a second plan needs too
    unedited = Formulation(search.scenario, (), context.options.epsilon, False)
    # Only a complete plan has met the edits of every slot.
    if proves := len(plan) == search.scenario.slots and search.edits_only_add:
        _prove_by_cheapest_routes(search, unedited.data(search.window))
    fits = _fits(search, context.formulation, whole)
    own = _pdhg(search, context.formulation, whole, search.window) if fits else None
    pdhg, proves = own or _pdhg_if_it_fits(search, unedited, whole), proves or own is not None
    _tighten(search, pdhg, 0.4, _ROUGH_GAIN, proves=proves)
    same_costs = not {"running", "deployment"} & set(context.formulation.edits.not_audited)
    prices = pdhg.launch_prices() if pdhg and same_costs else None
    if not (fits or search.closed):
        context.note(
            "The edited model of all slots is too large to build in the time and memory at hand. "
            "The plan is made slot by slot, and the bound is "
            + "a sum over single slots, or " * search.is_local
            + "the unedited model's, if the edits only add rows and costs."
        )
        if search.is_local:
            search.prove(bound_by_slot(search, whole, prices))
    solvable = fits and (not (own and search.plan) or search.size <= sizes.LARGEST_MASTER)
    if (whole or not solvable) and search.left > planning:
        if own and not whole:
            steps.offer_by_slot(search, plan_by_slot(search, whole, least=own.counts()))
        elif prices is not None:
            steps.offer_by_slot(search, plan_by_slot(search, whole, prices))
    if solvable and not search.over:
        routes = routes_of(*search.plan or plan) + (own.routes() if own else [])
        if whole:
            steps.branch_over_routes(search, routes, with_plan=search.size > sizes.MEDIUM)
        else:
            steps.generate_routes(search, routes, search.gap)
    if proves and not fits:
        _tighten(search, pdhg, 1, _ROUGH_GAIN)
    return own


def _pdhg(search: Search, formulation: Formulation, whole: bool, window: Window) -> Pdhg | None:
    problem, solver = TIGHTENED if whole else OFFLINE_LP, search.context.solver
    return Pdhg.of(ProblemSolver(formulation, problem, solver, solver).pose(window))


def _pdhg_if_it_fits(search: Search, formulation: Formulation, whole: bool) -> Pdhg | None:
    fits = _fits(search, formulation, whole)
    return _pdhg(search, formulation, whole, search.window) if fits else None


def _fits(search: Search, formulation: Formulation, whole: bool) -> bool:
    """Whether there is the memory and the time to build the model of all slots."""
    if search.size <= sizes.MEDIUM or search.over:
        return search.size <= sizes.MEDIUM
    entries = formulation.instance(search.sample).entries / len(search.sample.slots)
    # Rows that look back are built one by one in Pyomo, which takes twice the memory.
    entries *= 1 if search.is_local else 2
    entries += sizes.ENTRIES_PER_COUNT * len(search.scenario.offers)
    if entries * search.scenario.slots > sizes.MOST_ENTRIES:
        return False
    # A build can't be interrupted, so a few slots are timed first. That errs on the safe side.
    started, few = perf_counter(), search.first(_TIMED_SLOTS)
    _pdhg(search, formulation, whole, few)
    return (perf_counter() - started) * search.scenario.slots / len(few.slots) < search.left


def _tighten(
    search: Search,
    pdhg: Pdhg | None,
    share: float,
    least_gain: float,
    gap: float = 0.0,
    proves: bool = True,
) -> None:
    """Run PDHG for a share of the time that is left, or until it stalls or reaches this gap."""
    for done in search.in_time(count(), share):
        if pdhg is None or search.within(gap) or (done and pdhg.has_stalled(least_gain)):
            return
        pdhg.advance()
        search.prove(pdhg.bound if proves else -np.inf)
        if not search.edits.any:  # an edit's rows are kept only roughly
            prices = pdhg.prices if pdhg.master.compact.problem is OFFLINE_LP else None
            offer_routing(search, pdhg.pool, pdhg.shares(), prices)
