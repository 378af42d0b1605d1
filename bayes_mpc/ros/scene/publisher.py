"""Publishes a scene: only what has changed, and only to topics that someone listens to."""

import time
from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.publisher import Publisher
from std_msgs.msg import Float64

from bayes_mpc.ros.scene import topics as names
from bayes_mpc.ros.scene.messages import marker_array, path, transforms
from bayes_mpc.ros.topics import Topic
from bayes_mpc.scene.frames import Frames, planned_links
from bayes_mpc.scene.scene import Scene

_LAYERS = (names.YARD, names.VEHICLE, names.GHOST, names.BELIEF, names.TRAILS, names.TEXT)
_REPEAT_PERIOD, _REPEAT_RATE = 1.0, 20e3  # s, and bytes a second: a large map comes less often


class ScenePublisher:
    def __init__(self, scene: Scene, advertise: Callable[[Topic], Publisher]) -> None:
        self.frames: Frames | None = None  # until it is known what the plant is
        self.stamp = self.plan_stamp = Time()  # of the latest state, and of the latest plan
        self._scene = scene
        self._publishers = {topic.name: advertise(topic) for topic in names.SCENE_TOPICS}
        self._sent: dict[str, object] = {}  # by topic: what its last message showed
        self._repeat_at: dict[str, float] = {}

    def count_subscribers(self) -> list[int]:
        return [publisher.get_subscription_count() for publisher in self._publishers.values()]

    def publish_all(self) -> None:
        """Whether or not it has changed; the frames first, since the markers ride on them."""
        self._sent.clear()
        self.publish_frames()
        self.publish_layers()

    def repeat_layers(self) -> None:
        """RViz's Reset button drops every marker, and RViz never asks for them again."""
        for topic in _LAYERS:
            if time.monotonic() > self._repeat_at.get(topic.name, 0.0):
                self._sent.pop(topic.name, None)
        self.publish_layers()

    def publish_frames(self) -> None:
        self.publish_vehicle_frames()
        self.publish_plan()

    def publish_vehicle_frames(self) -> None:
        scene = self._scene
        if self.frames is None:
            return
        self._publish_changed(names.TF_STATIC, self.frames.static, transforms)
        if scene.vehicle and scene.state and self._heard(names.TF):
            links = self.frames.moving(scene.vehicle, scene.state, scene.trailer_length)
            self._publish(names.TF, transforms(self.stamp, links))

    def publish_plan(self) -> None:
        scene = self._scene
        stamp = self.plan_stamp if scene.has_plan else self.stamp
        if scene.vehicle and scene.has_plan and self._heard(names.TF):
            links = planned_links(scene.vehicle, scene.planned_end)
            self._publish(names.TF, transforms(stamp, links))
        if self._heard(names.PLANNED_PATH):
            self._publish(names.PLANNED_PATH, path(stamp, scene.planned_path()))

    def publish_signals(self) -> None:
        scene = self._scene
        if self._heard(names.LIMIT_MARGIN):
            self._publish(names.LIMIT_MARGIN, Float64(data=scene.margin))
        if scene.vehicle and scene.vehicle.has_trailer and self._heard(names.HITCH_ANGLE):
            angle = scene.state["kappa"] - scene.state["phi"]
            self._publish(names.HITCH_ANGLE, Float64(data=angle))

    def publish_layers(self) -> None:
        if any(map(self._heard, _LAYERS)):
            for topic, shapes in zip(_LAYERS, self._scene.layers(), strict=True):
                self._publish_changed(topic, shapes, marker_array)

    def _publish_changed(self, topic: Topic, content: Any, build: Callable[..., Any]) -> None:
        if content != self._sent.get(topic.name) and self._heard(topic):
            message = build(self.stamp, content)
            self._publish(topic, message)
            period = max(_REPEAT_PERIOD, len(message) / _REPEAT_RATE)
            self._repeat_at[topic.name] = time.monotonic() + period
            self._sent[topic.name] = content

    def _heard(self, topic: Topic) -> bool:
        return bool(self._publishers[topic.name].get_subscription_count())

    def _publish(self, topic: Topic, message: Any) -> None:
        self._publishers[topic.name].publish(message)
