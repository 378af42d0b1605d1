"""A problem and its configuration, compiled for the solvers and posteriors."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import UNUSABLE, Array, Mask, as_floats, as_vector, checked_mask, is_usable
from bayes_mpc.errors import DataError, ModelError, nearest
from bayes_mpc.model.delays import Delays
from bayes_mpc.model.functions.expansion import Expansion, ResidualSlots
from bayes_mpc.model.limits import Limits
from bayes_mpc.model.numerics.integration import Integrator
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.sensor_model import SensorModel
from bayes_mpc.model.signals import Signals
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.settings.resolved import Settings


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """Made by `load_scenario`. A parameter vector `theta` follows `parameter_names`.

    The `p` that the functions take is `theta`, followed by the signals' values at that step.
    """

    settings: Settings
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    priors: Mapping[str, Prior]
    prior_correlation: Array  # of the standard normal numbers that `Prior.quantile` turns to draws
    signals: Signals

    dynamics: ca.Function  # (x, u, p) -> next x, where u acts at once: see `delays`
    integrator: Integrator | None  # which made `dynamics`, if they were stated as an ODE
    stage_cost: ca.Function  # (k, x, u, p) -> task cost
    terminal_cost: ca.Function  # (x, p) -> task cost
    shaping_cost: ca.Function  # (k, x, u, p) -> a cost that only the MPC pays
    limit_excess: ca.Function  # (x) -> g, with g <= 0 inside the real state limits
    limit_names: tuple[str, ...]
    limits: Limits
    input_lower: Array  # may be infinite
    input_upper: Array
    rate_lower: Array  # per second; may be infinite
    rate_upper: Array
    rate_weight: Array
    brake: ca.Function  # (x) -> an input within its limits
    guess: Callable[[int, Array, Array], object] | None  # of (k, x, p), on numbers

    dt: float
    horizon: int
    episode_length: int
    process_noise: Array
    draw_start: Callable[[np.random.Generator], Array]
    angles: Mask  # the states that wrap
    sensors: SensorModel
    has_exact_states: bool  # whether its outputs are its states, with no noise
    delays: Delays | None = None
    has_cost: bool = True
    functions: Mapping[str, Expansion] = field(default_factory=dict)
    residual: ResidualSlots | None = None
    without_residual: "Scenario | None" = None  # the same, if that would leave it with no function
    vehicle: object = field(default=None)
    shortfall: Callable[[Array, Array], object] | None = None  # of (x, p), on numbers
    # As the problem states them, also once hardware has put a finer model in `sensors`.
    stated_sensors: SensorModel = field(default=None)  # type: ignore[assignment]

    def __post_init__(self) -> None:
        object.__setattr__(self, "stated_sensors", self.stated_sensors or self.sensors)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(self.priors)

    @functools.cached_property
    def stated_count(self) -> int:
        """Of the first entries of theta. The rest belong to functions, and users never see them."""
        return sum("[" not in name for name in self.priors)

    @property
    def stated_names(self) -> tuple[str, ...]:
        return self.parameter_names[: self.stated_count]

    @property
    def output_names(self) -> tuple[str, ...]:
        """What a plant reports at each step."""
        return self.stated_sensors.output_names

    @property
    def steps(self) -> int:
        """Inputs in a whole episode."""
        return self.episode_length - 1

    def require_control(self) -> None:
        """Refuses a problem that can only be fitted."""
        if not (self.has_cost and self.input_names):
            lack = "a stage_cost, a terminal_cost or both" if self.input_names else "inputs"
            raise ModelError(f"this problem can only be fitted. To control it, give it {lack}")

    def parameters(self, /, **given: ArrayLike) -> Array:
        """A parameter vector; those left out take their prior's mean."""
        values = {
            "_".join([name, *map(str, at)]): entry
            for name, value in given.items()
            for at, entry in np.ndenumerate(as_floats(name, value))
        }
        for name in values.keys() - self.priors.keys():
            raise DataError(f"there is no parameter '{name}'. {nearest(name, self.priors)}")
        theta = [values.get(name, prior.mean) for name, prior in self.priors.items()]
        return as_vector("the parameter vector", theta, self.parameter_names)

    def checked_trajectory(
        self, states: ArrayLike, inputs: ArrayLike, measured: ArrayLike | None = None
    ) -> Trajectory:
        """Exact states from outside, refused unless they are finite and fit this scenario."""
        x, u = self.checked_rows(states, inputs, self.state_names)
        if not is_usable(x):
            raise DataError(f"states and inputs {UNUSABLE}")
        return Trajectory(x, u, checked_mask(measured, x[1:].shape))

    def checked_rows(
        self, rows: ArrayLike, inputs: ArrayLike | None, names: Sequence[str]
    ) -> tuple[Array, Array]:
        """A row of `names` for each step, which may hold NaN, and the inputs between them."""
        what = "states" if names == self.state_names else f"outputs ({', '.join(names)})"
        y, u = as_floats(what, rows), as_floats("inputs", () if inputs is None else inputs)
        n, m = len(names), len(self.input_names)
        if not (m or u.size) and y.ndim and len(y):
            u = np.zeros((len(y) - 1, 0))
        if u.ndim == 1 and m == 1:
            u = u.reshape(-1, 1)
        if y.ndim == 1 and n == 1:
            y = y.reshape(-1, 1)
        if u.ndim != 2 or u.shape[1] != m or y.shape != (len(u) + 1, n):
            raise DataError(
                f"{what} and inputs must have the shapes (steps + 1, {n}) and (steps, {m}), "
                f"but have {y.shape} and {u.shape}"
            )
        if not len(u):
            raise DataError("a trajectory needs at least one step")
        if not (is_usable(y[~np.isnan(y)]) and is_usable(u)):
            raise DataError(f"{what} and inputs {UNUSABLE}")
        return y, u

    def checked_feedback(self, trajectory: Trajectory, feedback: ArrayLike) -> Array:
        """One value for the whole episode, or one for each state of it, the last included."""
        if not self.has_cost:
            raise DataError("this problem has no cost, so feedback has nothing to tell of")
        values = as_floats("feedback", feedback).reshape(-1)
        if values.size not in (1, trajectory.steps + 1):
            raise DataError(
                f"feedback must be 1 value or {trajectory.steps + 1} (each stage, then the last "
                f"state), but is {values.size}"
            )
        if not is_usable(values):
            raise DataError(f"feedback {UNUSABLE}")
        return values
