"""Heat a room for two days, as cheaply as its comfort allows. Time is in hours, heat in watts.

The weather, the tariff and the comfort bound are signals. Only the air has a thermometer.
"""

import numpy as np

from bayes_mpc import Prior, Problem

HOUR = np.arange(97) / 2 % 24


def weather(rng):
    return rng.uniform(0, 6) - rng.uniform(3, 6) * np.cos(np.pi * (HOUR - 3) / 12)


def heated_room() -> Problem:
    def ode(x, u, p):
        into_wall = p.air_to_wall * (x.air - x.wall)
        draught, leak = p.draught * (x.air - p.outside), p.leak * (x.wall - p.outside)
        return [(u.heat - into_wall - draught) / 1500, (into_wall - leak) / p.wall_capacity]

    return Problem(
        states=["air", "wall"],
        inputs=["heat"],
        parameters={
            "air_to_wall": Prior(1600, 400, family="lognormal", unit="W/K"),
            "draught": Prior(70, 20, family="lognormal", unit="W/K"),
            "leak": Prior(140, 35, family="lognormal", unit="W/K"),
            "wall_capacity": Prior(12_000, 3000, family="lognormal", unit="Wh/K"),
        },
        signals={
            "outside": weather,
            "price": np.where(HOUR >= 16, 0.40, 0.15),  # for a kilowatt hour
            "coolest": np.where((HOUR >= 7) & (HOUR < 22), 20.0, 16.0),
        },
        ode=ode,
        measure=lambda x, p: {"air": x.air},
        stage_cost=lambda k, x, u, p: p.price * u.heat / 1000 * 0.5,
        input_limits={"heat": (0, 12_000)},
        limits=lambda k, x, u, p: {"comfort": (p.coolest, x.air, 25)},
        dt=0.5,
        horizon=49,
        episode_length=97,
        start=lambda rng: rng.normal([19, 18], [0.5, 1.0]),
        process_noise=[0.03, 0.01],
        measurement_noise=[0.05],
    )
