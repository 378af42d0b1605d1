"""The pilot: click a goal in RViz, or call it as Nav2. By default the car is simulated."""

from launch import LaunchContext, LaunchDescription, LaunchDescriptionEntity

from bayes_mpc.ros.startup.launch_arguments import RUN_ARGUMENTS, description

SHARED = ("config", "set", "namespace", "log_level", "seed", "out", "resume", "rviz")
ARGUMENTS = {
    **{name: RUN_ARGUMENTS[name] for name in SHARED},
    "map": ("", "a Nav2 map's YAML file; by default the shipped yard, or on a car the topic `map`"),
    "hardware": ("false", "true drives a real car, once `arm` is called"),
    "start_from": ("", "an earlier run's folder, to begin with what it learned"),
    "use_sim_time": ("false", "true for a simulated car that publishes /clock"),
}


def start(context: LaunchContext) -> list[LaunchDescriptionEntity]:
    from bayes_mpc.ros.pilot.launching import pilot_actions

    return pilot_actions(context, __file__, ARGUMENTS)


def generate_launch_description() -> LaunchDescription:
    return description(ARGUMENTS, start)
