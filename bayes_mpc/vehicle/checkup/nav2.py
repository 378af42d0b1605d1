"""What clashes with a Nav2 that runs in the same namespace."""

from collections.abc import Iterator

from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.checkup.findings import Finding, Survey
from bayes_mpc.vehicle.keys.drivable import has_episodes

_OUR_PLAN = "bayes_mpc_msgs/msg/Plan"
_RIVALS = {  # of the pilot, and whether they are rivals under Nav2's tree too
    "controller_server": ("follow_path", True),
    "docking_server": ("dock_robot", True),
    "bt_navigator": ("navigate_to_pose and goal_pose", False),
    "planner_server": ("compute_path_to_pose", False),
}


def beside_nav2(scenario: Scenario, survey: Survey) -> Iterator[Finding]:
    yield from _plan_clash(scenario, survey)
    if has_episodes(scenario):
        return
    for node, (served, always) in _RIVALS.items():
        if node in survey.nodes and (always or not scenario.settings["car.under_nav2"]):
            mend = "End it" + ", or set car.under_nav2: true" * (not always)
            yield Finding("FAIL", "Nav2", f"{node} serves {served}, as the pilot does. {mend}")


def _plan_clash(scenario: Scenario, survey: Survey) -> Iterator[Finding]:
    """Episodes publish `plan`, as Nav2's planner does. The pilot does not."""
    name = f"{survey.namespace.rstrip('/')}/plan"
    types = set(survey.graph.get(name, ()))
    if not (others := sorted(types - {_OUR_PLAN})):
        return
    text = (
        f"{name} is in use as {', '.join(others)}, as by Nav2 or its RViz display. Episodes "
        f"publish {_OUR_PLAN} there, and a node can take a topic as only one type. Launch "
        "robot.launch.py with namespace:=bayes_mpc, and begin the car.*_topic keys with /. "
        "The pilot (drive.launch.py) has no such clash"
    )
    episodes = _OUR_PLAN in types or has_episodes(scenario)
    yield Finding("FAIL" if episodes else "note", "plan", text)
