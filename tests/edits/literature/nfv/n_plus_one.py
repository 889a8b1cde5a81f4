"""Each VNF can carry its traffic after the loss of any one site."""


def extend(model):
    @model.Expression(model.SLOTS, model.OFFERS)
    def installed(m, t, v, i):
        return m.instance_capacity[v, i] * m.instances[t, v, i]

    @model.Constraint(model.SLOTS, model.OFFERS)
    def survives(m, t, v, lost):
        rates = (m.rate[t, k] * m.gain_in[k, s] for k, s in m.STAGES if m.stage_vnf[k, s] == v)
        return sum(m.installed[t, v, :]) - m.installed[t, v, lost] >= sum(rates)
