import math
import pickle

import numpy as np
import pytest

from bayes_mpc.errors import BayesMpcError
from bayes_mpc.vehicle.geometry.occupancy import Occupancy, read_map
from bayes_mpc.vehicle.planning.search import Limits, NoRoute, Search, plan
from bayes_mpc.vehicle.planning.world import Footprint, World
from bayes_mpc.vehicle.yard import MAP

pytest.importorskip("shapely", reason="contact is judged by Shapely")
from exact_contact import exact_gaps, kinematic_error, solid_of, swept_gap

CAR, CAR_LIMITS = Footprint(3.5, 0.9, 1.8), Limits(0.3, 0.02, 0.3)
RIG, RIG_LIMITS = Footprint(0.45, 0.1, 0.3, 0.12, 0.75, 0.34), Limits(0.7, 0.03, 0.15, 0.5, 0.4)
UTM = np.array([691_234.5, 5_334_567.8])


def box(left, right, bottom, top):
    return np.array([[left, bottom], [right, bottom], [right, top], [left, top]], dtype=float)


def state(x, y, heading, hitch=0.0):
    return np.array([x, y, heading, heading + hitch])


def checked(world, body, limits, start, goal, least=None):
    """The route, once it is seen to keep every promise."""
    route = plan(world, body, limits, start, goal)
    assert route.states[0] == pytest.approx(start, abs=1e-8, rel=0)
    assert route.states[-1, :2] == pytest.approx(goal[:2], abs=1e-8, rel=0)
    assert np.cos(route.states[-1, 2:] - goal[2:]) == pytest.approx(1, abs=1e-12)
    assert kinematic_error(route, body.hitch_offset, limits.trailer_length) < 1e-5
    assert abs(route.curvature).max() <= limits.curvature
    hitch = abs(route.states[:, 3] - route.states[:, 2])
    assert hitch.max() <= 1.02 * max(limits.hitch_angle, hitch[0])
    if world.obstacles or world.map:
        solid = solid_of(world.obstacles, world.map)
        assert swept_gap(solid, body, route.states, 0.1, 2) > (least or limits.least_gap) - 1e-4
    return route


def clutter(rng, count, size):
    """Star-shaped, so mostly concave, and every other one clockwise."""
    for i in range(count):
        corners = np.exp(1j * (np.arange(7) + rng.random(7)) * math.tau / 7 * (-1) ** i)
        corners = corners * rng.uniform(0.03, 0.12, 7) + complex(*rng.uniform(-1, 1, 2))
        yield size * np.c_[corners.real, corners.imag]


@pytest.mark.parametrize("offset", [np.zeros(2), UTM])
def test_gaps_are_those_of_the_exact_outline(offset):
    rng = np.random.default_rng(0)
    polygons = [p + offset for p in (*clutter(rng, 12, 4), box(-4, -1, -4, -1), box(-3, 0, -3, 0))]
    blocked = rng.random((40, 50)) < 0.005
    blocked[25:38, 30:45] = True
    occupancy = Occupancy("", 0.2, (*offset - [3, 5], 0.3), blocked)
    states = np.c_[offset + rng.uniform(-5, 5, (400, 2)), rng.uniform(-4, 4, (400, 2))]
    world = World().with_obstacles(polygons).with_map(occupancy)
    exact = exact_gaps(solid_of(polygons, occupancy), RIG, states)
    assert 50 < (exact > 0).sum() < 350
    assert world.gaps(RIG, states) == pytest.approx(exact, abs=1e-7)
    stored = World.from_arrays(world.arrays())
    assert stored.gaps(RIG, states, most=0.2) == pytest.approx(exact.clip(max=0.2), abs=1e-7)


def test_each_kind_of_obstacle_is_replaced_alone_and_the_old_world_stays():
    first = World().with_obstacles([box(5, 6, -1, 1)]).with_points([[0, 1.4], [np.inf, 0]])
    second = first.with_points([]).with_area((-9, 9, -9, 9))
    at = [state(0, 0, 0), state(0, 7, 0), state(0, 20, 0), state(np.nan, 0, 0)]
    assert first.gaps(CAR, at, 3) == pytest.approx([0.5, 3, 3, 0])
    assert second.gaps(CAR, at) == pytest.approx([1.5, 1.1, 0, 0])
    assert second.distances([[4, 0], [5.5, 0]]) == pytest.approx([1, 0])


@pytest.mark.parametrize("body, limits, size", [(CAR, CAR_LIMITS, 18), (RIG, RIG_LIMITS, 5)])
@pytest.mark.parametrize("seed", range(4))
def test_a_route_through_clutter_can_be_driven_and_touches_nothing(body, limits, size, seed):
    rng = np.random.default_rng(seed)
    offset = UTM * (seed % 2)
    world = World().with_obstacles([p + offset for p in clutter(rng, 25, size)])
    ends = np.c_[offset + rng.uniform(-size, size, (60, 2)), rng.uniform(-9, 9, 60)][
        :, [0, 1, 2, 2]
    ]
    route = checked(world, body, limits, *ends[world.gaps(body, ends) > 0.1][:2])
    for leg in route.legs():  # never from straight to full lock at once
        assert abs(np.diff(route.curvature[leg][:-1])).max() < 0.6 * limits.curvature


def test_in_the_open_a_route_is_nearly_as_short_as_can_be():
    assert checked(World(), CAR, CAR_LIMITS, state(0, 0, 0), state(30, 0, 0)).length < 30.01
    back = checked(World(), CAR, CAR_LIMITS, state(0, 0, 0), state(-0.05, 0, 0))
    assert back.length < 0.051 and set(back.direction) == {-1}
    half_circle = checked(World(), CAR, CAR_LIMITS, state(0, 0, 0), state(0, 10, math.pi))
    assert half_circle.length < 1.15 * (math.pi / 0.3 + 10 - 2 / 0.3)
    assert plan(World(), CAR, CAR_LIMITS, state(1, 2, 3), state(1, 2, 3 - math.tau)).length == 0


def test_it_shuffles_into_a_space_little_longer_than_the_car():
    parked = [box(-9, -1.2, -1, 1), box(3.8, 12, -1, 1), box(-9, 12, -2, -1.15), box(-9, 12, 6, 7)]
    route = checked(World().with_obstacles(parked), CAR, CAR_LIMITS, state(6, 3, 0), state(0, 0, 0))
    assert route.cusps > 4 and len(route.legs()) == route.cusps + 1


def test_a_trailer_docks_on_the_shipped_map_and_keeps_the_wanted_gap_where_it_can():
    world = World().with_map(read_map(MAP))
    route = checked(world, RIG, RIG_LIMITS, state(0, 0, 0), state(5, 5.73, -math.pi / 2))
    assert route.direction[-1] == -1 and route.gaps.min() > 0.7 * RIG_LIMITS.wanted_gap


@pytest.mark.parametrize("start", [state(0, 0.03, 0), state(0.1, -0.2, 0.1), state(0, 0, 0, 0.9)])
def test_a_second_try_and_a_jackknifed_start_stay_close(start):
    assert checked(World(), RIG, RIG_LIMITS, start, state(0, 0, 0)).length < 6


def test_a_folded_trailer_is_pulled_forwards_first():
    route = checked(World(), RIG, RIG_LIMITS, state(0, 0, 0, 0.43), state(-4, -1.5, 0.4))
    assert route.direction[0] == 1


def test_an_end_that_is_nearer_than_the_least_gap_comes_little_nearer():
    world = World().with_obstacles([box(-20, 20, -2, -1.0)])
    limits = CAR_LIMITS._replace(least_gap=0.4)
    checked(world, CAR, limits, state(0, 0, 0), state(-8, 6, 2), least=0.08)


def room(door):
    return (
        World()
        .with_obstacles([box(10, 10.1, door / 2, 9), box(10, 10.1, -9, -door / 2)])
        .with_area((-8, 25, -8, 8))
    )


def test_a_door_with_two_centimetres_to_spare_is_taken():
    checked(room(1.88), CAR, CAR_LIMITS, state(0, 3, 2), state(18, -4, 1))


def test_a_narrow_gate_is_taken_in_its_middle():
    gate = World().with_obstacles([box(14, 15, 0.93, 9), box(14, 15, -9, -0.93)])
    route = checked(gate, CAR, Limits(0.3, 0.01, 0.8), state(0, 0, 0), state(22, 0, 0))
    assert route.gaps.min() > 0.027


@pytest.mark.parametrize(
    "world, start, goal, cause",
    [
        (lambda: room(0.9), (0, 0, 0), (18, 0, 0), "blocked"),
        (lambda: room(1.8), (0, 0, 0), (18, 0, 0), "blocked"),
        (lambda: room(3), (0, 0, 0), (9, 4, 0), "goal_occupied"),
        (lambda: room(3), (0, 0, 0), (90, 4, 0), "goal_outside_map"),
        (lambda: room(3), (0, 9, 0), (0, 0, 0), "start_outside_map"),
        (
            lambda: World().with_obstacles([box(-9, 9, -9, 9)]),
            (0, 0, 0),
            (20, 0, 0),
            "start_occupied",
        ),
        # Too narrow to turn round in, which no flood can show.
        (lambda: World().with_area((-9, 9, -1.5, 1.5)), (0, 0, 0), (0, 0, math.pi), "gave_up"),
        # There is a way round the wall, but far outside what is searched.
        (lambda: World().with_obstacles([box(5, 6, -1e5, 1e5)]), (0, 0, 0), (9, 0, 0), "gave_up"),
    ],
)
def test_a_failure_names_its_cause_and_says_blocked_only_with_proof(world, start, goal, cause):
    with pytest.raises(NoRoute) as failure:
        plan(world(), CAR, CAR_LIMITS, state(*start), state(*goal), effort=0.01)
    assert pickle.loads(pickle.dumps(failure.value)).cause == cause


def test_slices_give_the_same_route():
    task = room(2.5), CAR, CAR_LIMITS, state(0, 3, 2), state(18, -4, 1)
    search, slices = Search(*task), 1
    while (route := search.advance(300)) is None:
        slices += 1
    assert slices > 5 and np.array_equal(route.states, plan(*task).states)


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: World().with_obstacles([[[0, 0], [1, 1]]]), "number 1"),
        (lambda: World().with_points([1, 2, 3]), "rows of 2"),
        (lambda: World().with_area((0, -1, 0, 1)), "x min"),
        (lambda: plan(World(), CAR, CAR_LIMITS, state(0, 0, 0), state(1, np.nan, 0)), "goal.*y"),
        (lambda: plan(World(), RIG, CAR_LIMITS, state(0, 0, 0), state(1, 0, 0)), "trailer_length"),
    ],
)
def test_bad_input_is_refused_with_the_cause(call, cause):
    with pytest.raises(BayesMpcError, match=cause):
        call()
