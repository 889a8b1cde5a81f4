"""What is particular to whole counts: tighter relaxations, fixing counts, and repairing them."""

from pyomo.core import Constraint, NonNegativeReals, Var

from nfvpyomo.model.notation import Model, Relation, Term


def whole_counts(model: Model) -> None:
    """Whole counts"""

    @model.Constraint(model.PLACEMENTS)
    def presence(m: Model, t: int, k: str, s: int, i: str) -> Relation:
        """Any share of a stage, however small, needs an instance.

        y[k,s,i] ≤ q[m(k,s),i]
        """
        return m.placed[t, k, s, i] - m.instances[t, m.stage_vnf[k, s], i] <= 0

    @model.Constraint(model.SLOTS, model.VNFS)
    def enough_instances(m: Model, t: int, v: str) -> Relation:
        """A VNF needs at least as many instances as it would of the largest size.

        Σ_i q[v,i] ≥ ⌈total rate of v / max b[v,i]⌉
        """
        running = [m.instances[t, v, i] for i in m.DATACENTERS if (v, i) in m.OFFERS]
        return sum(running) >= m.fewest_instances[t, v] if running else Constraint.Skip

    @model.Constraint(model.SLOTS, model.OFFERS)
    def fixed_counts(m: Model, t: int, v: str, i: str) -> Relation:
        """(14) The redirect problem routes over counts that are already decided.

        q[v,i] = the rounded count
        """
        return m.instances[t, v, i] == m.given_instances[t, v, i]


def repair(model: Model) -> None:
    """Repairing rounded counts"""
    model.moved = Var(
        model.SLOTS, model.OFFERS, within=NonNegativeReals, doc="distance from the rounded count"
    )
    model.strayed = Var(
        model.SLOTS, model.OFFERS, within=NonNegativeReals, doc="distance from ORFA's count"
    )

    @model.Constraint(model.SLOTS, model.OFFERS, [1, -1])
    def moving(m: Model, t: int, v: str, i: str, sign: int) -> Relation:
        """The instances that a repair adds or removes.

        moved ≥ |q − the rounded count|
        """
        return sign * (m.instances[t, v, i] - m.given_instances[t, v, i]) <= m.moved[t, v, i]

    @model.Constraint(model.SLOTS, model.OFFERS, [1, -1])
    def straying(m: Model, t: int, v: str, i: str, sign: int) -> Relation:
        """How far it ends from the fractional plan.

        strayed ≥ |q − ORFA's count|
        """
        return sign * (m.instances[t, v, i] - m.fractional_instances[t, v, i]) <= m.strayed[t, v, i]

    @model.Constraint(model.SLOTS, model.VNFS)
    def total_usage(m: Model, t: int, v: str) -> Relation:
        """What any routing implies. It stands in for routing in a repair's first, quick try.

        Σ_i usage[v,i] = total rate of v
        """
        used = [m.usage[t, v, i] for i in m.DATACENTERS if (v, i) in m.OFFERS]
        return sum(used) == m.total_rate[t, v] if used else Constraint.Skip

    @model.Expression(model.SLOTS)
    def distance(m: Model, t: int) -> Term:
        """The fewest changes, then the counts nearest the fractional plan, then the first offers.

        Σ moved + 0.01·Σ strayed + 0.0001·Σ √(n/N)·q, for the nth of N offers
        """
        return sum(
            m.moved[t, v, i]
            + 0.01 * m.strayed[t, v, i]
            + 0.0001 * (n / len(m.OFFERS)) ** 0.5 * m.instances[t, v, i]
            for n, (v, i) in enumerate(m.OFFERS, 1)
        )
