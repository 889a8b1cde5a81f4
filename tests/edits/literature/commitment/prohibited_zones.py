"""A site is off, or runs at least four instances: a unit's minimum stable output."""

from pyomo.environ import BuildAction
from pyomo.gdp import Disjunction


def extend(model):
    def bound(m):
        for count in m.instances.values():
            count.setub(30)

    model.bound = BuildAction(rule=bound)

    def zones(m, t, i):
        size = sum(m.instances[t, :, i])
        return [[size <= 0], [size >= 4]]

    model.zones = Disjunction(model.SLOTS, model.DATACENTERS, rule=zones)
