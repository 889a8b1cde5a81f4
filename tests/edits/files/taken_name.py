"""A datacenter processes a rate of at most 60 in all. The name is also one of the package's."""


def extend(model):
    @model.Constraint(model.SLOTS, model.DATACENTERS)
    def total_usage(m, t, i):
        return sum(m.usage[t, v, i] for v in m.VNFS) <= 60
