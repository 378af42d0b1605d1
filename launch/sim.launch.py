"""Bayesian MPC on the simulator: each node in its own process, in real time, with RViz."""

from launch import LaunchContext, LaunchDescription, LaunchDescriptionEntity
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction

from bayes_mpc.ros.discovery import free_namespace, loopback_only
from bayes_mpc.ros.launching import launch_scenario, run_arguments, run_nodes

NODES = ("posterior_estimator", "recorder", "mpc_controller", "simulator", "episode_manager")


def start(context: LaunchContext) -> list[LaunchDescriptionEntity]:
    scenario = launch_scenario(context, __file__, own=["rviz"])
    namespace = free_namespace(context.launch_configurations["namespace"])
    return [
        LogInfo(msg=f"simulating {scenario.settings['scenario']} in the namespace /{namespace}"),
        *run_nodes(scenario, NODES, namespace, loopback_only()),
    ]


def generate_launch_description() -> LaunchDescription:
    rviz = DeclareLaunchArgument("rviz", default_value="true", description="open RViz")
    return LaunchDescription([*run_arguments(), rviz, OpaqueFunction(function=start)])
