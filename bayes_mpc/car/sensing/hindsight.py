"""An episode's samples and commands as transitions that can be learned from without bias."""

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.car.manoeuvres.actuation import mean_command
from bayes_mpc.car.sensing.samples import CommandLog
from bayes_mpc.car.sensing.series import Series, pose_states
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory

_LONGEST_GAP = 2.0  # control periods between samples, across which a state still counts as measured
_STEADY = 0.4  # the share by which a steady steering rate may change in one step


def trajectory_in_hindsight(
    scenario: Scenario, series: dict[str, Series], commands: CommandLog, start: float, inputs: Array
) -> Trajectory:
    """`inputs[k]` was the MPC's answer at `start + k dt`.

    In the model, v and delta hold for a whole step. So step k + 1 is taken as the time in which the
    command of step k was in effect, and its v and delta are the means over that time.
    """
    dt = scenario.dt
    sent = start + dt * np.arange(-1, len(inputs))
    begins = sent + scenario.settings["car.delay"]
    s = _poses(series, begins, dt)
    heading = (s["phi"][:-1] + s["phi"][1:]) / 2
    travel = np.diff(s["x"]) * np.cos(heading) + np.diff(s["y"]) * np.sin(heading)
    s["v"] = np.append(travel / dt, 0.0)  # every episode ends with a stop
    s["delta"] = commanded = _smoothed([mean_command(commands, t, t + dt).steering for t in sent])
    if "steering" in series:
        s["delta"] = _smoothed([series["steering"].around(t, dt) for t in begins + dt / 2])
    applied = inputs.copy()  # the driver may have clamped what the MPC asked for
    applied[:, scenario.input_names.index("omega")] = np.diff(commanded) / dt
    measured = _measured(scenario, series, begins, np.diff(commanded))
    names = scenario.state_names
    return Trajectory(
        np.column_stack([s[name] for name in names]),
        applied,
        np.column_stack([measured[name] for name in names]),
    )


def _poses(series: dict[str, Series], times: Array, dt: float) -> dict[str, Array]:
    readings = ({name: one.around(t, dt) for name, one in series.items()} for t in times.tolist())
    poses = [pose_states(read) for read in readings]
    s = {name: np.array([pose[name] for pose in poses]) for name in poses[0]}
    turns = np.unwrap(s["phi"]) - s["phi"]
    turns -= turns[-1]  # the cost is judged on the last heading, as it wraps
    s["phi"], s["kappa"] = s["phi"] + turns, s["kappa"] + turns
    return {name: _smoothed(values) for name, values in s.items()}


def _measured(
    scenario: Scenario, series: dict[str, Series], begins: Array, steering_changes: Array
) -> dict[str, Mask]:
    """An entry is learned from if sensors saw it, and all that its equation depends on."""
    dt, never = scenario.dt, np.zeros(len(begins) - 1, dtype=np.bool_)

    def seen(name: str, times: Array = begins) -> Mask:
        if name not in series:
            return never
        covered = _smoothed([series[name].covers(t, _LONGEST_GAP * dt) for t in times]) == 1
        return np.asarray(covered[:-1] & covered[1:])

    pose = seen("x") & scenario.settings["car.pose_is_measured"]
    steering = seen("steering", begins + dt / 2)
    turning = pose & steering if "steering" in series else pose
    return {
        "x": pose,
        "y": pose,
        "phi": turning,
        "kappa": turning & (seen("hitch") | seen("trailer")),
        "delta": steering & _steady(steering_changes),
        "v": never,  # it follows the rounded command, and the motor's own speed control
    }


def _smoothed(values: ArrayLike) -> Array:
    """Weights of 1/4, 1/2, 1/4; the ends stay.

    A state's noise is both in what a step predicts from and in the change that it predicts, which
    biases a regression. This cuts that bias eightfold, and as every signal is treated alike, the
    equations between them still hold.
    """
    smooth = np.array(values, dtype=np.float64)
    smooth[1:-1] = (smooth[:-2] + 2 * smooth[1:-1] + smooth[2:]) / 4
    return smooth


def _steady(changes: Array) -> Mask:
    """A servo follows a ramp. Quick changes it smooths, which would look like a low gain."""
    padded = np.pad(changes, 1)
    unsteadiness = np.maximum(np.abs(padded[2:] - changes), np.abs(padded[:-2] - changes))
    return np.asarray(unsteadiness <= _STEADY * np.abs(changes))
