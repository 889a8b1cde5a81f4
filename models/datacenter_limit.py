"""A limit on the instances in each datacenter: the smallest useful model file.

nfvpyomo run tiny --model models/datacenter_limit.py --set max_instances=5
"""


def extend(model):
    # From --set, or from [settings] in scenario.toml.
    model.max_instances = model.setting("max_instances", default=4)

    @model.Constraint(model.SLOTS, model.DATACENTERS)
    def datacenter_limit(m, t, i):
        running = sum(m.instances[t, v, i] for v in m.VNFS if (v, i) in m.OFFERS)
        return running <= m.max_instances
