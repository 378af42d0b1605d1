"""A batch reactor in continuous time, whose parameters enter through Arrhenius' law.

A turns into the product B, and B into waste. Heat speeds up both, the waste more so, and the best
temperature profile depends on rates that are only roughly known.
"""

from typing import Any

from casadi import exp

from bayes_mpc.model.prior import Prior
from bayes_mpc.model.problem import Problem

REFERENCE_TEMPERATURE = 330.0  # K
HEAT_OF_REACTION = 30.0  # K of warming, if all of A reacted at once
JACKET_RATE = 0.25  # 1/s


def reactor() -> Problem:
    def ode(x: Any, u: Any, p: Any) -> list[Any]:
        coldness = 1 / x.temperature - 1 / REFERENCE_TEMPERATURE
        forming = p.rate * exp(-p.activation * coldness) * x.a
        wasting = p.waste_rate * exp(-p.waste_activation * coldness) * x.b
        warming = HEAT_OF_REACTION * forming + JACKET_RATE * (u.jacket - x.temperature)
        return [-forming, forming - wasting, warming]

    return Problem(
        states=["a", "b", "temperature"],
        inputs=["jacket"],
        parameters={
            "rate": Prior(0.08, 0.04, family="lognormal", upper=0.25, unit="1/s"),
            "activation": Prior(3000.0, 800.0, lower=1000.0, upper=5000.0, unit="K"),
            "waste_rate": Prior(0.02, 0.015, family="lognormal", upper=0.1, unit="1/s"),
            "waste_activation": Prior(6000.0, 1200.0, lower=3000.0, upper=9000.0, unit="K"),
        },
        ode=ode,
        stage_cost=lambda k, x, u, p: 1e-4 * (u.jacket - REFERENCE_TEMPERATURE) ** 2,
        terminal_cost=lambda x, p: 100 * (1 - x.b),  # the yield lost, in per cent
        input_weight=0.0,
        slack_linear=100.0,
        slack_quadratic=100.0,
        input_limits={"jacket": (290.0, 370.0)},
        state_limits={"temperature": (None, 355.0)},
        brake=lambda x: [290.0],
        dt=1.0,
        horizon=30,
        start=lambda rng: [1.0, 0.0, rng.uniform(315.0, 325.0)],
        process_noise=[0.003, 0.003, 0.2],
        feedback_noise=1.0,
    )
