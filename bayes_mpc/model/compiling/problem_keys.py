"""The configuration keys that a problem brings with it."""

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, NamedTuple, get_args, get_origin

from bayes_mpc.errors import ConfigError, ModelError
from bayes_mpc.model.compiling.sensors import output_names
from bayes_mpc.model.prior import FAMILIES, Prior
from bayes_mpc.model.problem import Problem
from bayes_mpc.settings.key import Key, Kind

MAX_HORIZON = 2_000
MAX_EPISODE_LENGTH = 10_000
_UNPLANNED = 100  # the horizon of a problem that is only fitted, over which its ODE is tried

_KINDS: dict[type, Kind] = {bool: "bool", int: "int", float: "float", str: "str"}


class About(NamedTuple):
    """Annotates an argument of a problem's function, for its `model.*` key."""

    description: str
    unit: str = ""
    positive: bool = False
    lower: float = -math.inf
    upper: float = math.inf


def argument_keys(make_problem: Callable[..., Problem]) -> dict[str, Key]:
    """For each argument of a problem's function, the key that sets it."""
    keys = {}
    for name, argument in inspect.signature(make_problem).parameters.items():
        default, annotation = argument.default, argument.annotation
        annotated = get_args(annotation) if get_origin(annotation) is Annotated else (annotation,)
        about = next((a for a in annotated if isinstance(a, About)), About("Set by the problem."))
        if default is inspect.Parameter.empty:
            raise ModelError(f"the problem's argument '{name}' needs a default value")
        if name == "dt":
            keys[name] = _dt_key(default)
        elif name == "horizon":
            keys[name] = _horizon_key(default)
        elif isinstance(default, (tuple, list)):
            keys[name] = _key(
                f"model.{name}", "floats", default, length=len(default), **about._asdict()
            )
        elif type(default) in _KINDS:
            kind = "float" if annotated[0] is float else _KINDS[type(default)]
            keys[name] = _key(f"model.{name}", kind, default, **about._asdict())
    return keys


def problem_keys(problem: Problem) -> Iterator[Key]:
    """The keys whose defaults the problem gives."""
    yield _dt_key(problem.dt)
    yield _horizon_key(_UNPLANNED if problem.horizon is None else problem.horizon)
    yield _key(
        "episode_length",
        "int",
        problem.episode_length,
        "States in one episode; unset, it is `horizon`. If it is longer, the horizon recedes.",
        lower=2,
        upper=MAX_EPISODE_LENGTH,
    )
    yield _noise_key("process_noise", problem.process_noise, problem.states, "state in one step")
    yield _noise_key(
        "measurement_noise", problem.measurement_noise, output_names(problem), "output"
    )
    yield _key(
        "feedback_noise",
        "float",
        problem.feedback_noise,
        "Standard deviation of the noise on each cost feedback.",
        positive=True,
    )
    yield _key(
        "feedback",
        "str",
        problem.feedback,
        "Whether the simulator reports one cost for each episode or for each step.",
        choices=("episode", "step"),
    )
    yield _key(
        "input_weight",
        "float",
        problem.input_weight,
        "Weight of the squared inputs in the MPC. Unset, it is just enough for a unique optimum.",
        lower=0,
    )
    yield _key(
        "slack_linear",
        "float",
        problem.slack_linear,
        "Cost per stage of each unit by which a soft limit is exceeded. If both slack weights "
        "are unset, they follow the problem's scales; if only one is, it is 100.",
        lower=0,
    )
    yield _key(
        "slack_quadratic",
        "float",
        problem.slack_quadratic,
        "Cost per stage of the square of that excess.",
        positive=True,
    )
    for name, prior in problem.scalar_priors().items():
        yield from parameter_keys(name, prior)


def parameter_keys(name: str, prior: Prior) -> Iterator[Key]:
    lower, upper = (bound if math.isfinite(bound) else None for bound in (prior.lower, prior.upper))
    stem, unit = f"prior.{name}", prior.unit
    yield _key(f"{stem}.mean", "float", prior.mean, "Mean, before any cut-off.", unit)
    yield _key(f"{stem}.std", "float", prior.std, "Spread; 0 means known.", unit, lower=0)
    yield _key(f"{stem}.drift", "float", prior.drift, "Wander in one episode.", unit, lower=0)
    yield _key(f"{stem}.lower", "float", lower, "Lower cut-off.", unit)
    yield _key(f"{stem}.upper", "float", upper, "Upper cut-off.", unit)
    yield _key(f"{stem}.family", "str", prior.family, "Shape of the prior.", choices=FAMILIES)
    yield _key(f"truth.{name}", "float", None, "Simulated true value; unset, it is drawn.", unit)


def _noise_key(name: str, levels: Any, entries: Sequence[str], each: str) -> Key:
    description = f"Standard deviation of the noise on each {each}, or one number for all."
    return _key(name, "floats", levels, description, lower=0, length=len(entries), one_serves=True)


def _dt_key(default: float) -> Key:
    return _key("dt", "float", default, "The control period.", "s", positive=True)


def _horizon_key(default: int) -> Key:
    return _key("horizon", "int", default, "States in one plan.", lower=2, upper=MAX_HORIZON)


def _key(name: str, kind: Kind, default: Any, description: str, unit: str = "", **more: Any) -> Key:
    """A key whose default, being the problem author's, is checked like any other value."""
    try:
        if default is not None:
            default = Key(name, kind, None, description, **more).check(default)
    except ConfigError as error:
        raise ModelError(f"in the problem, {error}") from None
    return Key(name, kind, default, description, unit, defines_run=True, **more)
