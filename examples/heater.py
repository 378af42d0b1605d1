"""The `tclab` package's heater, with 30 s of dead time added, in a room that turns 8 K colder."""

from bayes_mpc import Controller, Prior, Problem, load_scenario


def heater() -> Problem:
    guesses = {"gain": 0.8, "quick": 25.0, "slow": 120.0, "late": 20.0}  # K/%, s, s and s
    return Problem(
        states=["core", "tip"],
        inputs=["Q"],
        parameters={name: Prior(g, 0.4 * g, lower=0.1 * g) for name, g in guesses.items()},
        signals={"target": 50.0},
        delays={"Q": "late"},
        ode=lambda x, u, p: [(21 + p.gain * u.Q - x.core) / p.quick, (x.core - x.tip) / p.slow],
        measure=lambda x, p: {"temperature": x.tip},
        stage_cost=lambda k, x, u, p: (x.tip - p.target) ** 2,
        rate_weight={"Q": 0.002},
        input_limits={"Q": (0, 100)},
        dt=5.0,
        horizon=41,
        start=[21.0, 21.0],
        process_noise=0.01,
        measurement_noise=0.1,
    )


if __name__ == "__main__":
    from tclab import TCLabModel

    controller = Controller(load_scenario(heater, {"offset_free": True}))
    lab, pipe = TCLabModel(synced=False), [0.0] * 6
    lab.tlast = 0.0
    for k in range(800):
        pipe.append(controller.step(lab.T1)[0])
        lab.Q1(pipe.pop(0))
        lab.Ta = 21 if k < 400 else 13
        lab.update(5.0 * (k + 1))
    print(controller.belief(), f"It reads {lab.T1:.1f} C.", *controller.findings, sep="\n")
