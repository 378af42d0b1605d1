"""The heater of the `tclab` package, behind a dead time, in a room whose temperature may change."""

from bayes_mpc import Prior, Problem


def heater() -> Problem:
    return Problem(
        states=["element", "sensor"],
        inputs=["power"],
        parameters={
            "gain": Prior(0.8, 0.3, family="lognormal", unit="K/%"),
            "quick": Prior(25.0, 10.0, family="lognormal", unit="s"),
            "slow": Prior(120.0, 40.0, family="lognormal", unit="s"),
            "dead_time": Prior(20.0, 10.0, lower=0.0, upper=50.0, unit="s"),
        },
        signals={"target": 50.0},
        delays={"power": "dead_time"},
        ode=lambda x, u, p: [
            (21 + p.gain * u.power - x.element) / p.quick,
            (x.element - x.sensor) / p.slow,
        ],
        measure=lambda x, p: {"temperature": x.sensor},
        stage_cost=lambda k, x, u, p: (x.sensor - p.target) ** 2,
        rate_weight={"power": 0.002},
        input_limits={"power": (0, 100)},
        dt=5.0,
        horizon=41,
        episode_length=101,
        start=[21.0, 21.0],
        process_noise=0.01,
        measurement_noise=0.1,
    )
