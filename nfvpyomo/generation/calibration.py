"""The numbers behind generated scenarios. The paper gives few of them, so they are ours.

Rates are in Mbit/s, delays in ms and money in USD.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Regime:
    transfer_out: float  # d_out, per Mbit/s and hour
    delay_weight: float  # a, per ms and hour
    launch_hours: float  # δ, in hours of running cost
    mean_rate: float


REGIMES = {
    "paper": Regime(0.009, 1, 1 / 6, 600),
    "transfer": Regime(0.009, 0.001, 1 / 6, 600),
    "balanced": Regime(0.0002, 0.01, 1, 600),
    "churn": Regime(0.0002, 0.01, 6, 600),
    "thin": Regime(0.0002, 0.01, 1, 100),
}


@dataclass(frozen=True)
class Vnf:
    name: str
    capacity: float
    price: str | float  # an instance type, or the price of an hour everywhere
    ratios: tuple[float, float] = (1.0, 1.0)  # the range of β
    deploy_cost: float | None = None  # None: the regime's


# Capacity and instance type after the middlebox data of Bari et al.
VNFS = (
    Vnf("firewall", 900, "m4.xlarge", (0.8, 1.0)),
    Vnf("proxy", 900, "m4.xlarge"),
    Vnf("nat", 900, "m4.large"),
    Vnf("ids", 600, "m4.2xlarge", (0.8, 1.0)),
)

# EC2 on demand, November 2017: per hour in us-east-1, and other regions as multiples of that.
INSTANCE_PRICES = {"m4.large": 0.10, "m4.xlarge": 0.20, "m4.2xlarge": 0.40}
REGION_FACTORS = {
    "us-east-1": 1.0,
    "ca-central-1": 1.11,
    "eu-west-1": 1.11,
    "eu-west-2": 1.16,
    "us-west-1": 1.17,
    "eu-central-1": 1.20,
}

# Roughly where the EC2 regions are, so that a datacenter can pay the nearest one's prices.
REGION_COORDINATES = {
    "af-south-1": (-33.9, 18.4),
    "ap-east-1": (22.3, 114.2),
    "ap-northeast-1": (35.7, 139.7),
    "ap-northeast-2": (37.6, 127.0),
    "ap-south-1": (19.1, 72.9),
    "ap-southeast-1": (1.3, 103.8),
    "ap-southeast-2": (-33.9, 151.2),
    "ca-central-1": (45.5, -73.6),
    "eu-central-1": (50.1, 8.7),
    "eu-north-1": (59.3, 18.1),
    "eu-south-1": (45.5, 9.2),
    "eu-west-1": (53.3, -6.3),
    "eu-west-2": (51.5, -0.1),
    "eu-west-3": (48.9, 2.4),
    "me-south-1": (26.1, 50.6),
    "sa-east-1": (-23.5, -46.6),
    "us-east-1": (39.0, -77.5),
    "us-east-2": (40.0, -83.0),
    "us-west-1": (37.4, -122.0),
    "us-west-2": (45.8, -119.7),
}

TOPOLOGY = "backbone/atlantica"
MID_ATLANTIC = -30  # degrees of longitude
DATACENTERS, FLOWS, SLOTS, SHOCK = 50, 30, 200, 5
MINUTES_A_DAY = 24 * 60

KM_PER_MS = 200
DELAY_FACTOR = (0.8, 1.2)
CHAIN_LENGTH = (2, 5)
RATE_FACTOR = (0.3, 1.7)
PROFILE_NOISE = 0.03

# Wikipedia's mean load in 2018 over the year's mean, by hour from 0 and by day from Monday.
HOURLY_LOAD = (
    *(0.85, 0.81, 0.82, 0.83, 0.81, 0.78, 0.79, 0.82, 0.86, 0.90, 0.94, 0.97),
    *(1.04, 1.12, 1.20, 1.24, 1.23, 1.20, 1.18, 1.18, 1.20, 1.18, 1.09, 0.96),
)
DAILY_LOAD = (1.05, 1.03, 1.02, 1.00, 0.96, 0.93, 1.02)
