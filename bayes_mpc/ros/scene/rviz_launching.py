"""RViz as a part of a launch."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from launch import LaunchContext
from launch.actions import LogInfo, Shutdown
from launch_ros.actions import Node

from bayes_mpc.errors import ConfigError
from bayes_mpc.ros.scene import rviz_window as window
from bayes_mpc.scene.layout import Layout
from bayes_mpc.settings.key import Key

_KEEP = Key("keep_rviz", "bool", False, "")


class LaunchedRviz:
    """`actions` holds RViz, or a line that says why not, or nothing with rviz:=false."""

    def __init__(
        self,
        context: LaunchContext,
        layout: Layout | None,
        namespace: str,
        environment: Mapping[str, str],
        use_sim_time: bool,
        scan_topic: str | None = None,
        config: Path | None = None,
    ) -> None:
        """`scan_topic` is None unless a real plant is controlled. `config` is ready to open."""
        choice, keep = (context.launch_configurations.get(name) for name in ("rviz", _KEEP.name))
        self.actions: list[Any] = []
        self.closing_ends_launch = False
        self._kept = False
        keep = _KEEP.check(keep) if keep else window.typed_at_terminal()
        if choice.lower() in ("false", "0"):
            return
        shipped, own = choice.lower() in ("true", "1"), Path(choice).expanduser()
        if not (shipped or own.is_file()):
            raise ConfigError(
                f"rviz must be true, false or a .rviz file that exists, not '{choice}'"
            )
        if obstacle := window.why_no_rviz():
            text = f"{obstacle}, so RViz stays closed; rviz:=false hides this line"
            self.actions = [LogInfo(msg=text)]
            return
        self._kept = bool(keep)
        config = (config or window.fitted_config(layout, scan_topic)) if shipped else own
        rviz = Node(
            package="rviz2",
            executable="rviz2",
            exec_name="rviz2",  # or the log calls it by its prefix
            namespace=namespace,
            arguments=["-d", str(config)],
            parameters=[{"use_sim_time": use_sim_time}],
            remappings=window.REMAPPINGS,
            additional_env=dict(environment),
            prefix=window.DYING_WITH_US if scan_topic is None else window.YIELDING,
            on_exit=self._on_exit,
        )
        self.actions = [rviz]

    def ending(self, reason: str, announce: bool = True) -> list[Any]:
        """Ends the launch: now, or once a window that is to be kept has been closed."""
        if not self._kept:
            return [Shutdown(reason=reason)]
        self.closing_ends_launch = True
        return [LogInfo(msg=window.KEPT_OPEN)] * announce

    def _on_exit(self, _: Any, context: LaunchContext) -> list[Any]:
        self._kept = False
        ends = self.closing_ends_launch and not context.is_shutdown
        return [Shutdown(reason="RViz was closed")] if ends else []
