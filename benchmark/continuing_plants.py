"""`Controller` on two plants from elsewhere, against a PID that was tuned on the true plant.

    pip install tclab pcgym

The PID has anti-windup and a filtered derivative on the measurement. On the reactor it is a
cascade, so it too uses both sensors. Nelder-Mead tunes it for the MPC's own cost, on this very
course but other noise. The controller starts from its priors in every run.
"""

import argparse
import contextlib
import importlib.util
import io
import random
from pathlib import Path

import casadi as ca
import numpy as np
from scipy.optimize import minimize

from bayes_mpc import Controller, Prior, Problem, load_scenario

HEATER = Path(__file__).parents[1] / "examples" / "heater.py"


class Heater:
    """From 21 C to 50 C, behind 30 s of dead time. At step 400 the room turns 8 K colder."""

    source, steps, change, shown = str(HEATER), 800, 400, (46, 54)
    limits, move_weight, first_gains = (0, 100), 0.002, [3.0, 0.1, 5.0]

    def __init__(self, seed):
        from tclab import TCLabModel

        random.seed(seed)
        with contextlib.redirect_stdout(io.StringIO()):
            self.lab, self.pipe = TCLabModel(synced=False), [0.0] * 6
        self.lab.tlast = 0.0

    def target(self, k):
        return 50.0

    def read(self):
        return [self.lab.T1]

    def apply(self, k, u):
        self.pipe.append(u)
        self.lab.Q1(self.pipe.pop(0))
        self.lab.Ta = 21 if k < self.change else 13
        self.lab.update(5.0 * (k + 1))


def reactor():
    """In minutes. Only the form is pcgym's: the priors' means are 10 to 30 % off."""

    def rates(x, u, p):
        reaction = p.rate * ca.exp(p.activation * (1 / 325 - 1 / x.temp)) * x.conc
        heating = 350 - x.temp + p.heat * reaction + p.cooling * (u.jacket - x.temp)
        return [1 - x.conc - reaction, heating]

    guesses = {"rate": 0.18, "activation": 8000.0, "heat": 170.0, "cooling": 2.5}
    return Problem(
        states=["conc", "temp"],
        inputs=["jacket"],
        parameters={name: Prior(g, 0.2 * g, family="lognormal") for name, g in guesses.items()},
        signals={"target": 0.88},
        ode=rates,
        stage_cost=lambda k, x, u, p: (x.conc - p.target) ** 2,
        rate_weight={"jacket": Reactor.move_weight},
        input_limits={"jacket": Reactor.limits},
        brake=lambda x: [Reactor.limits[0]],
        dt=0.25,
        horizon=21,
        start=[0.877, 324.5],
        process_noise=[1e-4, 0.01],
        measurement_noise=[1e-3, 0.1],
    )


class Reactor:
    """pcgym's `cstr`. The target changes unannounced, and at step 200 the feed turns 5 K warmer."""

    source, steps, change, shown = staticmethod(reactor), 400, 200, (0.85, 0.92)
    limits, move_weight, first_gains = (290, 305), 1e-6, [-100.0, -20.0, -50.0, 1.0]
    step = None

    def __init__(self, seed):
        self.x, self.rng = np.array([0.877, 324.5]), np.random.default_rng(seed)
        if Reactor.step is None:  # its models need none of what the rest of the package imports
            path = Path(importlib.util.find_spec("pcgym").origin).with_name("model_classes.py")
            spec = importlib.util.spec_from_file_location("pcgym_models", path)
            spec.loader.exec_module(models := importlib.util.module_from_spec(spec))
            x, u = ca.SX.sym("x", 2), ca.SX.sym("u", 3)
            ode = ca.vertcat(*models.cstr(int_method="casadi")(x, u))
            rk = {"number_of_finite_elements": 10, "simplify": True}
            Reactor.step = ca.integrator("cstr", "rk", {"x": x, "p": u, "ode": ode}, 0, 0.25, rk)

    def target(self, k):
        return (0.88, 0.90, 0.86, 0.91)[min(k // 70, 3)]

    def read(self):
        return self.x + [1e-3, 0.1] * self.rng.normal(size=2)

    def apply(self, k, u):
        given = [u, 350 + 5 * (k >= self.change), 1]
        self.x = Reactor.step(x0=self.x, p=given)["xf"].full().ravel()


def pid(kind, gains):
    """Gains of the error, its sum and its rate, and of an inner loop on the second output."""
    (lower, upper), last = kind.limits, {"sum": 0.0 if len(gains) == 3 else 300.0, "rate": 0.0}

    def step(y, target):
        error, first = target - y[0], last.setdefault("first", y)
        last["rate"] += (last.get("y", y[0]) - y[0] - last["rate"]) / 2
        inner = gains[3] * (first[1] - y[1]) if len(gains) > 3 else 0.0
        wish = last["sum"] + gains[0] * error + gains[2] * last["rate"] + inner
        if lower < wish < upper or (wish >= upper) == (gains[1] * error < 0):
            last["sum"] += gains[1] * error
        last["y"] = y[0]
        return min(max(wish, lower), upper)

    return step


def course(kind, seed, step):
    """The error in the first output, and the input, at each step."""
    plant, rows = kind(seed), []
    for k in range(kind.steps):
        y = plant.read()
        rows.append((y[0] - plant.target(k), step(y, plant.target(k))))
        plant.apply(k, rows[-1][1])
    return np.transpose(rows)


def cost(kind, errors, inputs):
    return np.mean(errors**2) + kind.move_weight * np.mean(np.diff(inputs) ** 2)


def tuned(kind, tries):
    """The start from cold counts little, or its large error would decide all."""

    def loss(logs):
        errors, inputs = course(kind, 1000, pid(kind, kind.first_gains * np.exp(logs)))
        return cost(kind, errors[kind.steps // 8 :], inputs[kind.steps // 8 :])

    size = len(kind.first_gains)
    options = {"maxfev": tries, "initial_simplex": np.vstack([np.zeros(size), 0.7 * np.eye(size)])}
    return kind.first_gains * np.exp(
        minimize(loss, np.zeros(size), method="Nelder-Mead", options=options).x
    )


def learning(kind, seed):
    controller = Controller(load_scenario(kind.source, {"offset_free": True, "seed": seed}))
    rows = course(kind, seed, lambda y, target: controller.step(y, {"target": target})[0])
    return rows, controller


def show(name, kind, runs):
    errors, inputs = np.swapaxes(runs, 0, 1)
    figures = {
        "offset in the last 100 steps": np.abs(errors[:, -100:].mean(axis=1)),
        "rms before the change": np.sqrt(np.mean(errors[:, : kind.change] ** 2, axis=1)),
        "rms after it": np.sqrt(np.mean(errors[:, kind.change :] ** 2, axis=1)),
        "rms move after it": np.diff(inputs[:, kind.change :]).std(axis=1),
    }
    print(
        name,
        *(f"{n} {np.median(v):.3g} (worst {v.max():.3g})" for n, v in figures.items()),
        sep="\n  ",
    )


def draw(path, kind, runs):
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(2, sharex=True, figsize=(8, 3.6), layout="constrained")
    targets = list(map(kind(0).target, range(kind.steps)))
    for name, (errors, inputs) in runs.items():
        panels[0].plot(errors + targets, lw=1, label=name)
        panels[1].plot(inputs, lw=0.6)
    panels[0].plot(targets, "k:", lw=1)
    panels[0].set(ylabel="output", ylim=kind.shown)
    panels[0].legend(ncol=2, frameon=False)
    panels[1].set(xlabel="step", ylabel="input")
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plant", choices=["heater", "reactor"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--tries", type=int, default=200, help="runs in which to tune the PID")
    parser.add_argument("--picture", help="a file for the first seed's runs")
    arguments = parser.parse_args()
    kind = {"heater": Heater, "reactor": Reactor}[arguments.plant]
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    runs, controllers = zip(*(learning(kind, seed) for seed in seeds), strict=True)
    show("Controller", kind, runs)
    beliefs = [controller.belief() for controller in controllers]
    means = np.transpose([belief.mean for belief in beliefs])
    for name, values in zip(beliefs[0].names, means, strict=True):
        print(f"  {name}: {values.min():.4g} to {values.max():.4g}")
    print(f"  {sum(bool(c.findings) for c in controllers)} of {len(seeds)} end with a finding")
    gains = tuned(kind, arguments.tries)
    others = [course(kind, seed, pid(kind, gains)) for seed in seeds]
    show(f"PID {gains.round(3)}", kind, others)
    if arguments.picture:
        draw(arguments.picture, kind, {"PID": others[0], "Controller": runs[0]})


if __name__ == "__main__":
    main()
