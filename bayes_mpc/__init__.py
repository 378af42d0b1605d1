"""Bayesian model predictive control: draw a model, control with it, learn from the result."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bayes_mpc.control.mpc import Mpc
    from bayes_mpc.controller import Controller
    from bayes_mpc.errors import BayesMpcError
    from bayes_mpc.inference.filtering.estimator import Estimator
    from bayes_mpc.learner import Learner
    from bayes_mpc.loading.scenarios import load_scenario
    from bayes_mpc.model.functions.unknown import Unknown
    from bayes_mpc.model.prior import Prior
    from bayes_mpc.model.problem import Problem
    from bayes_mpc.pilot import Pilot
    from bayes_mpc.plant import Plant

__all__ = [
    "BayesMpcError",
    "Controller",
    "Estimator",
    "Learner",
    "Mpc",
    "Pilot",
    "Plant",
    "Prior",
    "Problem",
    "Unknown",
    "load_scenario",
]

_HOMES = {
    "BayesMpcError": "errors",
    "Controller": "controller",
    "Estimator": "inference.filtering.estimator",
    "Learner": "learner",
    "Mpc": "control.mpc",
    "Pilot": "pilot",
    "Plant": "plant",
    "Prior": "model.prior",
    "Problem": "model.problem",
    "Unknown": "model.functions.unknown",
    "load_scenario": "loading.scenarios",
}


def __getattr__(name: str) -> object:
    # On demand, so that a command has its signal handlers in place before NumPy and CasADi load.
    if name not in _HOMES:
        raise AttributeError(f"module 'bayes_mpc' has no attribute '{name}'")
    return getattr(importlib.import_module(f"bayes_mpc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
