"""Bayesian MPC on the simulator: each node in its own process, in real time, with RViz."""

from launch import LaunchContext, LaunchDescription, LaunchDescriptionEntity
from launch.actions import LogInfo

from bayes_mpc.ros.startup.launch_arguments import RUN_ARGUMENTS, description

NODES = (
    "visualizer",
    "posterior_estimator",
    "recorder",
    "mpc_controller",
    "simulator",
    "episode_manager",
)


def start(context: LaunchContext) -> list[LaunchDescriptionEntity]:
    from bayes_mpc.ros.scene.rviz_launching import LaunchedRviz
    from bayes_mpc.ros.startup.discovery import free_namespace, loopback_only
    from bayes_mpc.ros.startup.launching import launch_scenario, run_nodes
    from bayes_mpc.scene.layout import layout_of

    scenario = launch_scenario(context, __file__)
    namespace = free_namespace(context.launch_configurations["namespace"])
    environment = loopback_only()
    rviz = LaunchedRviz(context, layout_of(scenario), namespace, environment, use_sim_time=True)
    return [
        LogInfo(msg=f"simulating {scenario.settings['scenario']} in the namespace /{namespace}"),
        *rviz.actions,
        *run_nodes(context, scenario, NODES, namespace, environment, rviz.ending),
    ]


def generate_launch_description() -> LaunchDescription:
    return description(RUN_ARGUMENTS, start)
