"""Configuration keys as ROS parameters."""

import sys
from collections.abc import Callable
from pathlib import Path

from rcl_interfaces.msg import ParameterDescriptor, ParameterType, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from bayes_mpc.errors import BayesMpcError, ConfigError
from bayes_mpc.settings.key import Key
from bayes_mpc.settings.parameter_file import refuse_misspelt_nodes
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.settings.sources import gather

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")
_TYPES = {
    "bool": ParameterType.PARAMETER_BOOL,
    "int": ParameterType.PARAMETER_INTEGER,
    "float": ParameterType.PARAMETER_DOUBLE,
    "str": ParameterType.PARAMETER_STRING,
    "floats": ParameterType.PARAMETER_DOUBLE_ARRAY,
    "strs": ParameterType.PARAMETER_STRING_ARRAY,
}


def given_parameters(node: Node) -> dict[str, object]:
    """The keys that the node was started with, on top of the file that `config` names."""
    given = {
        name: parameter.value
        for name, parameter in node.get_parameters_by_prefix("").items()
        if not name.startswith(_ROS_OWN)
    }
    for name in given:
        node.undeclare_parameter(name)
    for flag, file in zip(sys.argv, sys.argv[1:], strict=False):
        if flag == "--params-file":
            refuse_misspelt_nodes(Path(file))
    return gather(str(given.pop("config", "")), (), given, node.get_namespace())


def declare_parameters(
    node: Node, role: str, settings: Settings, on_change: Callable[[str, object], None]
) -> None:
    """Shows every key, and lets `ros2 param set` change those that are live in this node."""
    declarations = [
        (name, settings[name], _descriptor(key)) for name, key in settings.declared.items()
    ]
    node.declare_parameters("", declarations, ignore_override=True)

    def change(parameters: list[Parameter]) -> SetParametersResult:
        ours = [parameter for parameter in parameters if parameter.name in settings]
        try:
            values = {p.name: _checked(settings.declared[p.name], p.value, role) for p in ours}
            for name, value in values.items():
                on_change(name, value)
        except BayesMpcError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(change)


def _checked(key: Key, value: object, role: str) -> object:
    if key.live_in == role:
        return key.check(value)
    if key.live_in:
        raise ConfigError(f"{key.name} is changed on the node {key.live_in}")
    if key.defines_run:
        raise ConfigError(
            f"{key.name} is fixed for a run, so that its episodes fit together. "
            "Begin a new run with start_from to keep the data."
        )
    raise ConfigError(f"{key.name} is read only at start. Stop the run, and resume with it set.")


def _descriptor(key: Key) -> ParameterDescriptor:
    return ParameterDescriptor(
        type=_TYPES[key.kind],
        description=key.description + (f" In {key.unit}." if key.unit else ""),
        additional_constraints=key.allowed(),
        dynamic_typing=True,  # so that 2 is taken for 2.0
    )
