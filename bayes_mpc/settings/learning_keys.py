"""The keys that say how a run learns and explores."""

import os
from dataclasses import dataclass
from typing import Any

from bayes_mpc.errors import ConfigError
from bayes_mpc.settings.key import Key


@dataclass(frozen=True)
class _NumberOrWord(Key):
    """The word `none` leaves the key unset."""

    word: str = "none"

    def check(self, value: object) -> Any:
        if str(value).strip().lower() == self.word:
            return None if self.word == "none" else self.word
        try:
            return super().check(value)
        except ConfigError:
            raise self._refusal(value, f"a number {self.allowed()}") from None

    def allowed(self) -> str:
        return f"{super().allowed()}, or {self.word}"


@dataclass(frozen=True)
class _ChoiceOrFunction(Key):
    def check(self, value: object) -> Any:
        path, _, name = str(value).strip().rpartition(":")
        if path.endswith(".py") and name.isidentifier():
            return f"{os.path.abspath(os.path.expanduser(path))}:{name}"
        try:
            return super().check(value)
        except ConfigError as error:
            raise ConfigError(f"{error} Name your own as file.py:function.") from None

    def allowed(self) -> str:
        return f"{super().allowed()}, or file.py:function"


LEARNING_KEYS = (
    _ChoiceOrFunction(
        "strategy",
        "str",
        "sample",
        "What the MPC takes as true: a posterior draw, the posterior mean, the prior mean, or "
        "what a function of yours chooses.",
        choices=("sample", "mean", "prior"),
        defines_run=True,
        live_in="posterior_estimator",
    ),
    _NumberOrWord(
        "exploration",
        "float",
        1.0,
        "How far `strategy: sample` goes from the posterior mean towards a draw: 1 is the paper's "
        "draw, and `auto` chooses.",
        lower=0,
        upper=1,
        word="auto",
        defines_run=True,
    ),
    _NumberOrWord(
        "risk",
        "float",
        None,
        "The chance allowed that an episode breaks a limit. Margins are worked out to meet it.",
        lower=1e-6,
        upper=0.5,
        defines_run=True,
    ),
    Key(
        "adapt",
        "bool",
        False,
        "Within an episode, the MPC corrects the parameters of the dynamics once the motion "
        "shows that they are wrong.",
        defines_run=True,
    ),
    Key(
        "continuing",
        "bool",
        False,
        "The plant is never reset: each episode begins where the last ended, and the horizon "
        "recedes through them all.",
        defines_run=True,
    ),
    Key(
        "offset_free",
        "bool",
        False,
        "Estimate a disturbance for each output, so that no constant load or model error leaves "
        "a lasting offset.",
        defines_run=True,
    ),
    Key(
        "person",
        "str",
        "none",
        "In a simulation or rehearsal, a made-up person gives stars, pass or fail, or comparisons "
        "in place of the cost. `real` leaves it to you.",
        choices=("none", "stars", "pass", "compare", "real"),
        defines_run=True,
    ),
    Key(
        "residual",
        "bool",
        False,
        "Learn what the dynamics lack: terms are added to the states' rates as the data asks.",
        defines_run=True,
    ),
    Key(
        "posterior",
        "str",
        "exact",
        "Linear Bayesian regression on weights, or the physical parameters under their own priors.",
        choices=("gaussian", "exact"),
        defines_run=True,
    ),
    Key(
        "learn_noise",
        "bool",
        False,
        "Learn the noise levels, taking `process_noise` and `feedback_noise` as first guesses.",
        defines_run=True,
    ),
    LEARN_DELAYS := Key(
        "learn_delays",
        "strs",
        None,
        "Dead times that the problem lacks, each as `input=first guess`. Each is learned as the "
        "parameter `<input>_delay`.",
        defines_run=True,
    ),
)
