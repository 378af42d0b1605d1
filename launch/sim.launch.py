"""Bayesian MPC on the simulator: each node in its own process, in real time, with RViz."""

from launch import LaunchContext, LaunchDescription, LaunchDescriptionEntity
from launch.actions import LogInfo, OpaqueFunction

from bayes_mpc.ros.scene.rviz_launching import rviz_actions, rviz_argument
from bayes_mpc.ros.startup.discovery import free_namespace, loopback_only
from bayes_mpc.ros.startup.launching import launch_scenario, run_arguments, run_nodes
from bayes_mpc.scene.layout import layout_of

NODES = (
    "visualizer",
    "posterior_estimator",
    "recorder",
    "mpc_controller",
    "simulator",
    "episode_manager",
)


def start(context: LaunchContext) -> list[LaunchDescriptionEntity]:
    scenario = launch_scenario(context, __file__, own=["rviz"])
    namespace = free_namespace(context.launch_configurations["namespace"])
    environment = loopback_only()
    return [
        LogInfo(msg=f"simulating {scenario.settings['scenario']} in the namespace /{namespace}"),
        *rviz_actions(context, layout_of(scenario), namespace, environment, use_sim_time=True),
        *run_nodes(scenario, NODES, namespace, environment),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*run_arguments(), rviz_argument(), OpaqueFunction(function=start)])
