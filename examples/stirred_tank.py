"""A cooled tank in which A reacts to B, and both to waste (van de Vusse). Time is in hours.

The set point of B is a signal that steps to a new value in every episode. Moves cost.
"""

import numpy as np
from casadi import exp

from bayes_mpc import Prior, Problem


def stirred_tank() -> Problem:
    def ode(x, u, p):
        kelvin = x.tank + 273.15
        speed = 1.287e12 * exp(-9758.3 / kelvin)
        made, spoilt = p.activity * speed * x.a, speed * x.b
        wasted = 9.043e9 * exp(-8560 * p.barrier / kelvin) * x.a**2
        released = 11.0 * spoilt + 41.85 * wasted - 4.2 * made  # kJ in a litre and hour
        to_jacket = 866.88 * (x.tank - x.jacket)
        return {
            "a": u.flow * (5.1 - x.a) - made - wasted,
            "b": made - spoilt - u.flow * x.b,
            "tank": u.flow * (130 - x.tank) + (released - to_jacket / 10.01) / 2.812,
            "jacket": (to_jacket - u.cooling) / 10,
        }

    return Problem(
        states=["a", "b", "tank", "jacket"],
        inputs=["flow", "cooling"],
        parameters={"activity": Prior(1.0, 0.06), "barrier": Prior(1.0, 0.03)},
        signals={"wanted": lambda rng: np.where(np.arange(51) < 25, 0.6, rng.uniform(0.7, 0.9))},
        ode=ode,
        substeps=2,
        stage_cost=lambda k, x, u, p: (x.b - p.wanted) ** 2,
        terminal_cost=lambda x, p: (x.b - p.wanted) ** 2,
        rate_weight={"flow": 1e-5, "cooling": 1e-9},
        input_limits={"flow": (5, 100), "cooling": (0, 8500)},
        state_limits={"a": (0.1, 2), "b": (0.1, 2), "tank": (50, 140), "jacket": (50, 140)},
        dt=0.005,
        horizon=21,
        episode_length=51,
        start=[0.8, 0.5, 134.14, 130.0],
        process_noise=[0.002, 0.002, 0.05, 0.05],
        feedback_noise=0.01,
    )
