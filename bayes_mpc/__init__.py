"""Bayesian model predictive control: draw a model, control with it, learn from the result."""

from bayes_mpc.errors import BayesMpcError
from bayes_mpc.loading import load_scenario
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.problem import Problem

__all__ = ["BayesMpcError", "Prior", "Problem", "load_scenario"]
