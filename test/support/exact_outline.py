"""Where a docking vehicle is, from its keys and with Shapely: no geometry of the MPC's is used."""

import numpy as np
import shapely


def outlines(scenario, states):
    """For each state, the rectangles from the hitch to the nose and from the hitch to the tail."""
    key = {name.removeprefix("model."): value for name, value in scenario.settings.items()}
    s, hitch = _named(scenario, states)
    for heading, length, width in (
        (s["phi"], key["hitch_offset"] + key["nose"], key["width"]),
        (s["kappa"], -key["tail"], key["trailer_width"]),
    ):
        local = length * np.array([0, 1, 1, 0]) + 0.5j * width * np.array([-1, -1, 1, 1])
        corners = hitch[:, None] + np.exp(1j * heading)[:, None] * local
        yield shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))


def gaps(scenario, states):
    """From each state's outline to the nearest obstacle; 0 is contact."""
    solid = shapely.union_all([shapely.Polygon(p) for p in scenario.vehicle.yard.obstacles])
    return np.minimum(*(shapely.distance(part, solid) for part in outlines(scenario, states)))


def least_gap(scenario, states):
    """Also at four points between one state and the next."""
    steps = np.arange(len(states))
    between = [np.interp(np.arange(0, steps[-1] + 0.1, 0.2), steps, column) for column in states.T]
    return gaps(scenario, np.transpose(between)).min()


def parking_error(scenario, state, truth):
    """Of the tail in metres, and of the trailer's heading in degrees."""
    s, hitch = _named(scenario, state)
    goal = dict(zip(scenario.parameter_names, truth, strict=True))
    tail = hitch - scenario.settings["model.tail"] * np.exp(1j * s["kappa"])
    turn = np.exp(1j * (s["kappa"] - scenario.settings["model.bay"][2]))
    return abs(tail - complex(goal["goal_x"], goal["goal_y"])), abs(np.angle(turn, deg=True))


def _named(scenario, states):
    s = dict(zip(scenario.state_names, np.transpose(states), strict=True))
    return s, s["x"] + 1j * s["y"] - scenario.settings["model.hitch_offset"] * np.exp(1j * s["phi"])
