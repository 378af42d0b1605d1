"""A house has a gas boiler and a new heat pump. Which is cheaper to run?

The pump pays if it gives more than 3 kW of heat for each kW of electricity, and it is thought to
give a little less. So the posterior mean never turns it on, and never finds out that it is wrong,
as it is in a third of houses. A draw from the posterior soon tries it.

bayes-mpc study --scenario examples/heat_pump.py --episodes 40 --compare strategy=sample,mean
"""

from bayes_mpc import Prior, Problem

GAS_PRICE, ELECTRICITY_PRICE = 0.10, 0.30  # for each kWh
CAPACITY = 4.0  # kWh to warm the house by 1 K


def heat_pump(outside: float = 4.0) -> Problem:
    def ode(x, u, p):
        heat = u.boiler + p.efficiency * u.pump - p.leak * (x.room - outside)
        return [heat / CAPACITY]

    def hourly_cost(k, x, u, p):
        return GAS_PRICE * u.boiler + ELECTRICITY_PRICE * u.pump + 0.05 * (x.room - 21) ** 2

    return Problem(
        states=["room"],
        inputs=["boiler", "pump"],  # kW of gas, and of electricity
        parameters={
            "efficiency": Prior(2.7, 0.7, lower=1.0),
            "leak": Prior(0.25, 0.03, lower=0.1, unit="kW/K"),
        },
        ode=ode,
        stage_cost=hourly_cost,
        input_weight=0.0,
        input_limits={"boiler": (0.0, 10.0), "pump": (0.0, 3.0)},
        state_limits={"room": (20.0, 24.0)},
        dt=1.0,  # hours
        horizon=25,
        start=lambda rng: [rng.uniform(20.5, 21.5)],
        process_noise=0.05,
        feedback_noise=0.1,
    )
