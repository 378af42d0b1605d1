"""A scenario with delays, restated as one without: the past inputs join its state."""

import dataclasses
import functools

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario


@functools.lru_cache(maxsize=32)
def with_past_inputs(scenario: Scenario) -> Scenario:
    """What the MPC plans on. Its states are exact, and it is not for learning."""
    delays, n = scenario.delays, len(scenario.state_names)
    if delays is None:
        return scenario
    more = len(delays.names)

    def widened(function: ca.Function, place: int) -> ca.Function:
        arguments = function.sx_in()
        value = function(*arguments)
        arguments[place] = ca.vertcat(arguments[place], ca.SX.sym("past", more))
        return ca.Function(function.name(), arguments, [value])

    def guess(k: int, z: Array, p: Array) -> object:
        assert scenario.guess
        given = scenario.guess(k, z[:n], p)
        has_states = isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) == 2
        return given[1] if has_states else given  # type: ignore[index]

    return dataclasses.replace(
        scenario,
        state_names=(*scenario.state_names, *delays.names),
        dynamics=delays.step(scenario.dynamics, scenario.integrator),
        integrator=None,
        delays=None,
        stage_cost=widened(scenario.stage_cost, 1),
        terminal_cost=widened(scenario.terminal_cost, 0),
        shaping_cost=widened(scenario.shaping_cost, 1),
        limit_excess=widened(scenario.limit_excess, 0),
        limits=dataclasses.replace(scenario.limits, excess=widened(scenario.limits.excess, 1)),
        brake=widened(scenario.brake, 0),
        guess=guess if scenario.guess else None,
        shortfall=None,
        process_noise=np.pad(scenario.process_noise, (0, more)),
        draw_start=lambda rng: np.append(scenario.draw_start(rng), delays.past()),
        angles=np.pad(scenario.angles, (0, more)),
    )
