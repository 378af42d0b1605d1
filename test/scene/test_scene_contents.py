"""What the scene shows, with no ROS."""

import itertools
import math
from functools import cache

import numpy as np
import pytest

from bayes_mpc import load_scenario
from bayes_mpc.scene import shapes
from bayes_mpc.scene.layout import layout_of
from bayes_mpc.scene.rviz_config import rviz_config
from bayes_mpc.scene.scene import Scene

scenario_of = cache(load_scenario)


def state(**values):
    names = scenario_of("car_trailer").state_names
    return np.array([{"x": 5.0, **values}.get(name, 0.0) for name in names])


def words(scene):
    return [shape.text for shape in scene.layers().text]


@pytest.fixture
def scene():
    return Scene(scenario_of("car_trailer"))


@pytest.mark.parametrize("stopped_early", [False, True])
def test_no_plan_outlasts_its_episode_whatever_comes_first(stopped_early):
    news = [
        lambda scene: scene.see_state(0, 7, 5 if stopped_early else 39, state()),
        lambda scene: scene.see_plan(0, np.array([state(), state(x=2)])),
        *[lambda scene: scene.see_end(0, 7)] * stopped_early,
    ]
    for order in itertools.permutations(news):
        scene = Scene(scenario_of("car_trailer"))
        scene.see_state(0, 7, 0, state())
        for tell in order:
            tell(scene)
        assert not scene.layers().ghost and not scene.planned_path()


def test_a_plan_and_a_draw_wait_for_their_episode(scene):
    scene.see_state(0, 7, 39, state())
    scene.see_plan(1, np.array([state(), state(x=2)]))
    scene.see_draw(1, scenario_of("car_trailer").parameters(goal_x=3.25))
    assert not scene.layers().ghost and not scene.layers().belief
    scene.see_state(1, 7, 0, state())
    assert scene.layers().ghost and scene.planned_path()[-1].x == 2
    assert {s.position[0] for s in scene.layers().belief if s.group == "drawn goal"} == {3.25}
    scene.see_plan(1, np.empty((0, 6)))  # a failed solve
    assert not scene.layers().ghost and not scene.planned_path()


def test_stray_draws_do_not_push_out_this_episodes(scene):
    scene.see_state(3, 7, 0, state())
    for episode in 3, *range(100, 400):
        scene.see_draw(episode, scenario_of("car_trailer").parameters(goal_x=episode))
    assert {s.position[0] for s in scene.layers().belief if s.group == "drawn goal"} == {3}


def test_the_last_ten_trails_fade_with_age(scene):
    for episode, step in itertools.product(range(15), range(3)):
        scene.see_state(episode, 7, step, state(y=episode, x=5 - step))
    *stop, caption = (shape for shape in scene.layers().trails if shape.group == "last stop")
    assert caption.position[:2] == (3, 13) and len(stop) == 2
    assert np.mean([y for _, y, _ in stop[0].points[:4]]) == pytest.approx(13, abs=0.3)
    trails = [shape for shape in scene.layers().trails if shape.group == "trails"]
    assert [trail.points[0][1] for trail in trails] == list(range(13, 3, -1))
    assert all(new.color.a > old.color.a > 0 for new, old in itertools.pairwise(trails))


@pytest.mark.parametrize(
    ("values", "margin", "color", "frames", "notice"),
    [
        ({}, 0.7, None, set(), ""),
        ({"kappa": 2.66, "phi": 2}, 0.04, shapes.NEAR_LIMIT, {"trailer"}, "near the limit: hitch"),
        ({"kappa": -0.8}, -0.1, shapes.PAST_LIMIT, {"trailer"}, "past the limit: hitch"),
        ({"x": 1.1}, 0.1, shapes.NEAR_LIMIT, {"car"}, "near the limit: rear axle"),
        ({"x": 0.9, "delta": 0.69}, -0.1, shapes.PAST_LIMIT, {"car"}, "past the limit: rear axle"),
        (
            {"delta": -0.71},
            -0.01,
            shapes.PAST_LIMIT,
            {"front_left_wheel", "front_right_wheel"},
            "past the limit: steering",
        ),
    ],
)
def test_the_part_at_a_limit_takes_its_colour(scene, values, margin, color, frames, notice):
    scene.see_state(0, 7, 0, state(**values))
    warned = [s for s in scene.layers().vehicle if s.color._replace(a=1.0) == color]
    assert {shape.frame.removeprefix("bayes_mpc/") for shape in warned} == frames
    assert scene.margin == pytest.approx(margin)
    assert [text[: len(notice)] for text in words(scene)[1:]] == [notice] * bool(notice)


def test_the_text_gives_only_the_figures_that_are_known(scene):
    scene.see_progress(4)
    assert words(scene) == ["episode 4"]
    scene.see_scores(4, {"cost": 0.1234, "regret": 0.00123})
    assert words(scene) == ["episode 4: cost 0.123, regret 0.00123"]
    scene.see_progress(5, 30)
    scene.see_state(6, 7, 0, state())
    scene.see_scores(5, {"feedback": 2.0})
    scene.see_scores(5, {"cost": math.nan, "regret": math.nan})
    scene.note = "arr\u00eat\n" + "x" * 500
    assert words(scene)[0] == "episode 6 of 30   |   episode 5: feedback 2"
    assert words(scene)[1].startswith("arr?t?x") and len(words(scene)[1]) < 100
    scene.see_progress(30, 30, done=True)
    assert words(scene)[0] == "30 episodes done   |   episode 5: feedback 2"


@pytest.mark.parametrize(
    ("costs", "middle"), [([100, 10, math.nan, 1], 0.5), ([3, 0, math.nan, -1], 0.25)]
)
def test_the_curve_is_logarithmic_where_it_can_be_and_skips_unknown_costs(scene, costs, middle):
    scene.see_costs("cost", dict(enumerate(costs)))
    axes, curve = (np.array(s.points) for s in scene.layers().text if s.kind == "line")
    inside = (curve - axes[1])[:, :2] / np.ptp(axes, axis=0)[:2]
    assert inside == pytest.approx(np.array([[0, 1], [1 / 3, middle], [1, 0]]))


def test_a_car_between_episodes_moves_without_a_trail_or_a_stale_plan(scene):
    scene.see_progress(3, 30)
    scene.see_car(state(x=7))
    assert scene.layers().vehicle and words(scene) == ["episode 3 of 30"]
    for step in range(2):
        scene.see_state(3, 7, step, state(x=7 - step))
    scene.see_plan(3, np.array([state(), state(x=2)]))
    scene.see_car(state(x=9))
    assert scene.state["x"] == 9 and not scene.planned_path()
    scene.see_state(4, 7, 0, state())
    assert [point[0] for point in scene.layers().trails[0].points] == [7, 6]


def test_the_tops_of_obstacles_cover_them_exactly():
    shapely = pytest.importorskip("shapely", minversion="2")
    hook = [[2, 9], [2, 13], [6, 14], [6, 12], [3, 12], [3, 10], [5, 11], [6, 9]]
    yard = Scene(load_scenario("dock", {"model.obstacles": [hook]})).layers().yard
    tops = next(shape for shape in yard if shape.kind == "triangles")
    triangles = shapely.polygons(np.reshape(tops.points, (-1, 3, 3))[..., :2])
    assert shapely.area(triangles).sum() == pytest.approx(shapely.Polygon(hook).area)
    assert (shapely.union_all(triangles) ^ shapely.Polygon(hook)).area < 1e-9
    assert not any(shape.group == "wall" for shape in yard)


def test_with_no_truth_the_trailer_is_the_believed_one_and_never_inside_out(scene):
    scenario = scenario_of("car_trailer")
    scene.see_state(0, 7, 0, state())
    scene.see_belief(scenario.parameters(trailer_length=2.5), np.zeros((4, 4)))
    scene.see_draw(0, scenario.parameters(trailer_length=-4))
    assert scene.trailer_length == 2.5
    assert not any("true goal" in s.group + s.text for s in scene.layers().yard)
    solids = [s for layer in scene.layers() for s in layer if s.kind not in ("line", "text")]
    assert min(min(shape.size) for shape in solids) > 0
    scene.see_truth(scenario.parameters(trailer_length=3.5))
    assert scene.trailer_length == 3.5


@pytest.mark.parametrize("name", ["reactor", "mass_chain"])
def test_a_problem_with_no_vehicle_gets_only_text(name):
    scenario = scenario_of(name)
    scene, x = Scene(scenario), scenario.draw_start(np.random.default_rng(0))
    scene.see_state(2, 7, 0, x)
    scene.see_plan(2, np.array([x, x]))
    scene.see_belief(scenario.parameters(), np.eye(len(scenario.priors)))
    assert not any(scene.layers()[:-1]) and not scene.planned_path()
    assert words(scene)[0] == "episode 2"


def test_the_shipped_view_is_the_default_scenarios():
    assert rviz_config(layout_of(scenario_of("car_trailer"))) == rviz_config(None)


@pytest.mark.parametrize("name", ["car_trailer", "car", "f1tenth", "f1tenth_trailer", "dock"])
def test_the_camera_holds_the_yard_and_its_words_at_a_size_to_read(name):
    scene = Scene(scenario_of(name))
    scene.see_truth(scenario_of(name).parameters())
    scene.see_costs("cost", {0: 5.0, 1: 0.01})
    scene.remark = "a long finding " * 30
    config = rviz_config(layout_of(scenario_of(name)))
    view = config["Visualization Manager"]["Views"]["Current"]
    up = np.array([0, math.sin(view["Pitch"]), math.cos(view["Pitch"])])
    back = np.cross([1, 0, 0], up)
    eye = np.array([view["Focal Point"][axis] for axis in "XYZ"]) + view["Distance"] * back
    for shape in *scene.layers().yard, *scene.layers().text:
        if shape.group in ("obstacles", "area"):  # which may go on and on
            continue
        for point in np.add(shape.points or [(0, 0, 0)], shape.position) - eye:
            half_height = -(point @ back) * math.tan(math.pi / 8)  # RViz sees 45 degrees
            half_text = 0.25 * shape.size[2] * len(shape.text)
            assert abs(point @ up) < half_height
            assert abs(point[0]) + half_text < 1.45 * half_height
            assert not shape.text or shape.size[2] > 2 * half_height / 60
