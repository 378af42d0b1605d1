"""Ask and tell, from a loop of your own: swinging up Gymnasium's pendulum.

python examples/gymnasium_pendulum.py
"""

import gymnasium
import numpy as np
from casadi import cos, sin

from bayes_mpc import Learner, Mpc, Prior, Problem, load_scenario


def pendulum(dt: float = 0.05) -> Problem:
    def dynamics(x, u, p):
        gravity = 3 * 10.0 / (2 * p.length) * sin(x.angle)
        rate = x.rate + dt * (gravity + 3 * u.torque / (p.mass * p.length**2))
        return [x.angle + dt * rate, rate]

    def stage_cost(k, x, u, p):
        # Asking for the energy of the top leads a local solver into the swing-up.
        energy = x.rate**2 / 2 + 3 * 10.0 / (2 * p.length) * (cos(x.angle) - 1)
        return 0.1 * energy**2 + 2 * (1 - cos(x.angle)) + 0.01 * u.torque**2

    return Problem(
        states=["angle", "rate"],  # upright is 0
        inputs=["torque"],
        angles=["angle"],
        parameters={  # both are really 1
            "mass": Prior(0.4, 0.4, family="lognormal", unit="kg"),
            "length": Prior(1.8, 0.6, family="lognormal", unit="m"),
        },
        dynamics=dynamics,
        stage_cost=stage_cost,
        input_limits={"torque": (-2.0, 2.0)},
        state_limits={"rate": (-7.5, 7.5)},
        dt=dt,
        horizon=25,
        episode_length=201,
        start=[np.pi, 0.0],
        process_noise=0.01,
    )


def read_state(observation):
    cosine, sine, rate = observation
    return [np.arctan2(sine, cosine), rate]


def main(episodes: int = 4) -> None:
    scenario = load_scenario(pendulum)
    learner, mpc, env = Learner(scenario), Mpc(scenario), gymnasium.make("Pendulum-v1")
    for episode in range(episodes):
        theta = learner.ask()
        observation, _ = env.reset(seed=0)  # the same start each time, to compare returns
        states, inputs, total = [read_state(observation)], [], 0.0
        for k in range(scenario.steps):
            inputs.append(mpc.solve(k, states[-1], theta).inputs[0])
            observation, reward, *_ = env.step(inputs[-1])
            states.append(read_state(observation))
            total += reward
        learner.tell(states, inputs)
        mass, length = learner.belief().mean
        print(f"episode {episode}: return {total:.0f}, mass {mass:.3f} kg, length {length:.3f} m")


if __name__ == "__main__":
    main()
