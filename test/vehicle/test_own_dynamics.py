"""The car's sensors and actuators wrap whatever dynamics its problem states."""

import dataclasses
import math
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from rig import DT, Rig
from scipy.integrate import solve_ivp
from toy_car import CAR

from bayes_mpc import Prior, load_scenario
from bayes_mpc.cli.main import main
from bayes_mpc.errors import ModelError
from bayes_mpc.scenarios.car import car
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.records import StartingBelief
from bayes_mpc.vehicle.sensing.coasting import Coasting
from bayes_mpc.vehicle.sensing.estimation import Sensing
from bayes_mpc.vehicle.sensing.samples import CommandLog, PoseSample

BICYCLE = str(Path(__file__).parents[2] / "examples" / "dynamic_bicycle.py")
GAIN, OFFSET, SPEED, COMMAND = 1.3, 0.02, -1.5, 0.2


def rates(s, u, p, turning=1.0):
    yaw_rate = turning * s.v * ca.tan(p.steering_gain * s.delta + p.steering_offset) / 2
    return ca.vertcat(s.v * ca.sin(s.phi), yaw_rate, u.omega, s.v * ca.cos(s.phi), u.accel)


def along_an_arc(dt):
    def dynamics(s, u, p):
        turn = dt * rates(s, u, p)[1]
        chord, course = dt * s.v * (1 - turn**2 / 24), s.phi + turn / 2
        y, x = s.y + chord * ca.sin(course), s.x + chord * ca.cos(course)
        return [y, s.phi + turn, s.delta + dt * u.omega, x, s.v + dt * u.accel]

    return {"dynamics": dynamics}


def filter_step(problem, **believed):
    """x, y and phi after a row of the filter, with the steering and the speed settled."""
    scenario = load_scenario(problem)
    model = scenario.sensors
    q = {name: prior.mean for name, prior in {**scenario.priors, **model.calibration}.items()}
    q |= {"steering_gain": GAIN, "steering_offset": OFFSET, **believed}
    z = {"v": SPEED, "servo": COMMAND, "linkage": COMMAND}
    w = [COMMAND * name.removeprefix("steering_").isdigit() for name in model.known_names]
    after = model.step([z.get(name, 0.0) for name in model.state_names], w, list(q.values()))
    return after.full().ravel()[:3]


def exact_arc(turning=1.0, speed=SPEED):
    """Euler's own step would be 1.6e-3 off."""
    curvature = turning * math.tan(GAIN * COMMAND + OFFSET) / 2
    turn = 0.1 * speed * curvature
    return pytest.approx(
        [math.sin(turn) / curvature, (1 - math.cos(turn)) / curvature, turn], abs=1e-4
    )


@pytest.mark.parametrize("dt", [0.04, 0.1, 0.25])
@pytest.mark.parametrize("stated", ["Euler", "ode", "arc"])
def test_the_filter_follows_the_exact_arc_however_the_dynamics_are_stated(stated, dt):
    ways = {"Euler": {}, "ode": {"dynamics": None, "ode": rates}, "arc": along_an_arc(dt)}
    assert filter_step(dataclasses.replace(car(dt), **ways[stated])) == exact_arc()


def test_the_filter_moves_by_the_problems_own_parameters_and_applies_none_twice():
    def ode(s, u, p):
        return rates(s, u, p, p.turning / (1 + p.understeer * s.v**2)) * p.speed_gain

    own = {"turning": Prior(1.0, 0.1), "understeer": Prior(0.1, 0.1), "speed_gain": Prior(1, 0.1)}
    parameters = {**car().parameters, **own}
    problem = dataclasses.replace(car(), dynamics=None, ode=ode, parameters=parameters)
    after = filter_step(problem, turning=0.5, speed_gain=0.8)
    assert after == exact_arc(0.5 / (1 + 0.1 * SPEED**2), 0.8 * SPEED)
    assert "sideslip" not in load_scenario(problem).sensors.calibration
    assert "sideslip" in load_scenario("car").sensors.calibration


def test_the_obstacle_guard_foresees_the_way_by_the_problems_dynamics():
    problem = dataclasses.replace(car(), dynamics=None, ode=lambda s, u, p: rates(s, u, p, -0.5))
    scenario = load_scenario(problem)
    priors = {**scenario.priors, **scenario.sensors.calibration}
    believed = {name: prior.mean for name, prior in priors.items()}
    believed |= {"steering_gain": GAIN, "steering_offset": OFFSET}
    poses = Coasting(scenario).poses(-1.2, COMMAND, 0.0, 4, believed)
    assert poses[0, :3] == exact_arc(-0.5, -3.0) and poses[-1, :3] == exact_arc(-0.5, -12.0)


def test_a_further_state_begins_where_the_problem_says():
    base = car()
    problem = dataclasses.replace(
        base,
        states=[*base.states, "volts"],
        dynamics=lambda s, u, p: [*base.dynamics(list(s)[:5], u, p), s.volts],
        start=[0, 0, 0, 7.5, 0, 12.0],
        process_noise=0.01,
    )
    sensing = Sensing(load_scenario(problem), CommandLog(10))
    sensing.add(PoseSample(0.0, 1.0, 2.0, 0.0))
    assert sensing.state(0.0)[3:] == pytest.approx([1, 0, 12], abs=0.01)


def test_a_vehicle_without_a_cars_states_is_refused():
    problem = dataclasses.replace(car(), vehicle=load_scenario("car_trailer").vehicle)
    with pytest.raises(ModelError, match="needs the states kappa"):
        load_scenario(problem)


def fast_drive(seconds, front_grip, rear_grip, gain):
    """The textbook's bicycle about its centre of mass, with a servo and a tracker at 20 Hz."""
    half, gyration, times = 0.33 / 2, 0.12, np.arange(0, seconds, 0.05)
    steering = 0.12 * np.sin(2.1 * times) * np.cos(0.3 * times) + 0.06 * np.sin(5.3 * times)
    speeds = 2.5 + 1.5 * np.sin(0.4 * times)

    def ode(t, state):
        _, _, phi, v, sideways, yaw_rate, servo = state
        sent = max(int((t - 0.05) / 0.05), 0)
        front = front_grip * (gain * servo - math.atan((sideways + half * yaw_rate) / v))
        rear = -rear_grip * math.atan((sideways - half * yaw_rate) / v)
        place = (v + 1j * sideways) * np.exp(1j * phi)
        tyres = front + rear - v * yaw_rate, half * (front - rear) / gyration**2
        lags = (speeds[sent] - v) / 0.1, (steering[sent] - servo) / 0.05
        return [place.real, place.imag, yaw_rate, lags[0], *tyres, lags[1]]

    start = [0, 0, 0, speeds[0], 0, 0, 0]
    x, y, phi, *_ = solve_ivp(ode, (0, times[-1]), start, t_eval=times, max_step=0.02).y
    pose = np.random.default_rng(0).normal(
        [x - half * np.cos(phi), y - half * np.sin(phi), phi], 0.003
    )
    return np.column_stack([times, *pose, steering, speeds])


@pytest.mark.slow
def test_fit_learns_the_tyres_of_a_dynamic_bicycle(tmp_path):
    truth = {"front_grip": 14.0, "rear_grip": 20.0, "steering_gain": 0.9}
    log, headings = tmp_path / "drive.csv", "time,x,y,yaw,steering_command,speed_command"
    np.savetxt(log, fast_drive(30, *truth.values()), delimiter=",", header=headings, comments="")
    flags = ["--scenario", BICYCLE, "--set=report=false", "--out", str(tmp_path / "fit")]
    assert main(["fit", str(log), *flags]) == 0
    belief = list(Journal(tmp_path / "fit").records_of(StartingBelief))[-1].belief
    for name, value in truth.items():
        assert belief.mean[belief.names.index(name)] == pytest.approx(value, rel=0.08)


@pytest.mark.slow
def test_a_dynamic_bicycle_is_driven_and_its_yaw_rate_is_estimated():
    keys = {key: value for key, value in CAR.items() if not key.startswith("model.")}
    rig, seen = Rig({"scenario": BICYCLE, "car.area": [-5, 9, -5, 5]}, keys), []
    rig.answer = lambda x: seen.append(x) or ([(0.2 - x[2]) / DT, (-0.5 - x[4]) / DT], True)
    trajectory, outcome = rig.start().finish()
    assert not outcome.stop_reason and trajectory.samples
    assert seen[-1][-1] == pytest.approx(-0.5 * math.tan(0.2) / 0.33, rel=0.05)
