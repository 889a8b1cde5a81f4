"""Candidate routes for a whole horizon, as arrays: too many to keep as Python objects."""

from dataclasses import dataclass

import numpy as np

from nfvpyomo.pricing.lanes import Lanes
from nfvpyomo.scenario.data import Array


@dataclass(frozen=True, eq=False)
class Pool:
    """Distinct routes, sorted by lane. Every lane has at least one."""

    lanes: Lanes
    lane: Array
    paths: Array  # [route, stage]

    @classmethod
    def of(cls, lanes: Lanes, lane: Array, paths: Array) -> tuple["Pool", Array]:
        """The pool, and where in the input each of its routes first stood."""
        # Routes are told apart by a hash. A collision would only lose a candidate.
        salt = np.random.default_rng(0).integers(1, 2**62, paths.shape[1])
        keys = (lane.astype(np.int64) << 36) + ((paths @ salt) >> 8) % 2**36
        _, firsts = np.unique(keys, return_index=True)
        return cls(lanes, lane[firsts], paths[firsts]), firsts

    def starts(self) -> Array:
        return np.searchsorted(self.lane, np.arange(len(self.lanes)))

    def visits(self) -> tuple[Array, Array, Array, Array]:
        """For each stage of each route: the route, its placement, its place and its load there.

        Placements and places are flat positions in [lane, stage, datacenter] and in
        [slot, vnf, datacenter]. A load is in instances.
        """
        lanes, capacity = self.lanes, self.lanes.scenario.capacity
        route, stage = np.nonzero(np.arange(self.paths.shape[1]) < lanes.length[self.lane, None])
        lane, site = self.lane[route], self.paths[route, stage]
        vnf, (vnfs, sites) = lanes.vnf[lane, stage], capacity.shape
        placement = (lane * self.paths.shape[1] + stage) * sites + site
        place = (lanes.slot[lane] * vnfs + vnf) * sites + site
        return route, placement, place, lanes.rate[lane, stage] / capacity[vnf, site]

    def costs(self) -> tuple[Array, Array]:
        """Each route's transfer cost and delay cost, if it carried all of its flow."""
        lanes, lane, scenario = self.lanes, self.lane, self.lanes.scenario
        length, rate = lanes.length[lane], lanes.rate[lane]
        every = np.arange(len(lane))
        first, last = self.paths[:, 0], self.paths[every, length - 1]
        delay = lanes.from_source[lane, first] + lanes.to_destination[lane, last]
        ends = rate[:, 0] * scenario.transfer_in[first]
        ends += rate[every, length] * scenario.transfer_out[last]
        transfer = ends * scenario.charge_endpoints
        for s in range(1, self.paths.shape[1]):
            i, j, goes_on = self.paths[:, s - 1], self.paths[:, s], length > s
            delay += goes_on * scenario.delays[i, j]
            tariff = scenario.transfer_out[i] + scenario.transfer_in[j]
            transfer += (goes_on & (i != j)) * rate[:, s] * tariff
        weights = np.array([seen.delay_weights for seen in lanes.observations])
        return transfer, delay * weights[lanes.slot[lane], lanes.flow[lane]]
