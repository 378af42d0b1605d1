"""Bayesian MPC on a car or a `plant` of your own. Nothing moves until `arm` is called."""

from launch import LaunchContext, LaunchDescription, LaunchDescriptionEntity
from launch.actions import LogInfo
from launch_ros.actions import SetParameter

from bayes_mpc.ros.startup.launch_arguments import RUN_ARGUMENTS, description

NODES = (
    "visualizer",
    "posterior_estimator",
    "recorder",
    "mpc_controller",
    "episode_manager",
)
# A bridge that was killed comes back disarmed, and sends the stops that it could not.
RESTARTABLE = ("posterior_estimator", "episode_manager", "car_bridge", "plant")
OWN_ARGUMENTS = {"use_sim_time": ("false", "true for a simulated car that publishes /clock")}


def start(context: LaunchContext) -> list[LaunchDescriptionEntity]:
    from bayes_mpc.loading.own_plant import find_plant
    from bayes_mpc.ros.scene.rviz_launching import LaunchedRviz
    from bayes_mpc.ros.startup.discovery import checked_namespace
    from bayes_mpc.ros.startup.launching import launch_scenario, run_nodes
    from bayes_mpc.scene.layout import layout_of
    from bayes_mpc.settings.key import Key
    from bayes_mpc.vehicle.keys.bridge import DEFAULT_CAR_CONFIG
    from bayes_mpc.vehicle.keys.drivable import check_drivable

    arguments = context.launch_configurations
    if not any(arguments[name] for name in ("config", "scenario", "resume")):
        arguments["config"] = DEFAULT_CAR_CONFIG
    scenario = launch_scenario(context, __file__, OWN_ARGUMENTS)
    if own_plant := scenario.settings["plant"]:
        find_plant(own_plant)
    else:
        check_drivable(scenario)
    nodes = [*NODES, "plant" if own_plant else "car_bridge"]
    namespace = checked_namespace(arguments["namespace"])
    use_sim_time = bool(Key("use_sim_time", "bool", False, "").check(arguments["use_sim_time"]))
    scan = scenario.settings["car.scan_topic"]
    rviz = LaunchedRviz(context, layout_of(scenario), namespace, {}, use_sim_time, scan)
    arm = f"/{namespace}/arm" if namespace else "/arm"
    return [
        LogInfo(msg=f"nothing moves until after: ros2 service call {arm} std_srvs/srv/Trigger"),
        SetParameter("use_sim_time", use_sim_time),
        *rviz.actions,
        *run_nodes(context, scenario, nodes, namespace, {}, rviz.ending, RESTARTABLE),
    ]


def generate_launch_description() -> LaunchDescription:
    return description({**RUN_ARGUMENTS, **OWN_ARGUMENTS}, start)
