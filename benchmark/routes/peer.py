"""OMPL on the same scenes, with the planner's own compiled gap as its collision check."""

import ctypes
import math
import time

import numpy as np
from ompl import base, geometric, util

from bayes_mpc.vehicle.planning.library import library

util.setLogLevel(util.LOG_NONE)


def reeds_shepp_route(world, body, limits, start, goal, seconds):
    """RRT-Connect, and then its shortening, as x, y, phi and kappa. None if the CPU time runs out.

    OMPL has no such steering function for a trailer.
    """
    space, bounds = base.ReedsSheppStateSpace(1 / limits.curvature), base.RealVectorBounds(2)
    (low, high), is_closed = world.extent()
    origin, room = start[:2], 0 if is_closed else 2 * body.length
    for axis in 0, 1:
        bounds.setLow(axis, min(low[axis], start[axis], goal[axis]) - room - origin[axis])
        bounds.setHigh(axis, max(high[axis], start[axis], goal[axis]) + room - origin[axis])
    space.setBounds(bounds)
    native, sizes, gaps = world.native(), (ctypes.c_double * 6)(*body), library().state_gaps
    row, gap, (x, y) = (ctypes.c_double * 4)(), (ctypes.c_double * 1)(), origin.tolist()

    def is_valid(state):
        row[:3] = state.getX() + x, state.getY() + y, state.getYaw()
        gaps(native, sizes, row, 1, limits.least_gap, gap)
        return gap[0] >= limits.least_gap

    def made(pose):
        state = space.allocState()
        state.setXY(pose[0] - x, pose[1] - y)
        state.setYaw(math.remainder(pose[2], math.tau))
        return state

    setup = geometric.SimpleSetup(space)
    setup.setStateValidityChecker(is_valid)
    information = setup.getSpaceInformation()
    information.setStateValidityCheckingResolution(body.width / 20 / space.getMaximumExtent())
    setup.setStartAndGoalStates(made(start), made(goal))
    setup.setPlanner(geometric.RRTConnect(information))
    deadline = time.process_time() + seconds
    while not setup.haveExactSolutionPath():
        if time.process_time() > deadline:
            return None
        setup.solve(0.2)
    setup.simplifySolution(0.0)
    path = setup.getSolutionPath()
    path.interpolate()
    states = np.array([[s.getX() + x, s.getY() + y, s.getYaw()] for s in path.getStates()])
    return np.column_stack([states, states[:, 2]])
