"""The stand-in's rigid bodies, in MuJoCo's model format: a 1:10 car of 3.6 kg, and its trailer."""

import math

from bayes_mpc.vehicle.geometry.outline import parts
from bayes_mpc.vehicle.geometry.vehicle import Vehicle

WHEELBASE = 0.33  # m, as are the next two
TRACK = 0.24
WHEEL_RADIUS = 0.05
TIMESTEP = 0.005  # s


def model_xml(
    hitch_offset: float, trailer_length: float | None, vehicle: Vehicle | None = None
) -> str:
    """The car's origin is the middle of its rear axle.

    In the `vehicle`'s yard, obstacles are solid, and the sensors read the force on the hulls.
    """
    walls = car_hull = trailer_hull = sensors = ""
    if vehicle and vehicle.yard and trailer_length:
        walls = _walls(vehicle)
        car_hull, trailer_hull = (_hull(vehicle, f, trailer_length) for f in ("car", "trailer"))
        sensors = '<sensor><touch site="car"/><touch site="trailer"/></sensor>'
    trailer = _trailer(hitch_offset, trailer_length, trailer_hull) if trailer_length else ""
    return f"""
<mujoco model="standin_car">
  <option timestep="{TIMESTEP}" integrator="implicitfast" cone="elliptic" impratio="10"
          tolerance="1e-6"/>
  <default><geom contype="0" conaffinity="0"/></default>
  <worldbody>
    <geom type="plane" size="0 0 1" conaffinity="1"/>
    {walls}
    <body name="car" pos="0 0 {WHEEL_RADIUS}">
      <freejoint/>
      <geom type="box" pos="{WHEELBASE / 2} 0 0.02" size="0.22 0.09 0.03" mass="3"/>
      {car_hull}
      {_axle("rear", 0.0)}
      {_steered_wheel("left", TRACK / 2)}
      {_steered_wheel("right", -TRACK / 2)}
      {trailer}
    </body>
  </worldbody>
  <tendon>
    <fixed name="differential">
      <joint joint="rear_left" coef="0.5"/>
      <joint joint="rear_right" coef="0.5"/>
    </fixed>
  </tendon>
  <actuator>
    <velocity name="motor" tendon="differential" kv="0.25" forcerange="-0.8 0.8"/>
    <position name="left_servo" joint="left_steering" kp="10"/>
    <position name="right_servo" joint="right_steering" kp="10"/>
  </actuator>
  {sensors}
</mujoco>"""


def _wheel(name: str, x: float = 0.0, y: float = 0.0) -> str:
    return f"""
      <body pos="{x} {y} 0">
        <joint name="{name}" axis="0 1 0" damping="0.0002" armature="0.0001"/>
        <geom type="sphere" size="{WHEEL_RADIUS}" mass="0.12" contype="1"/>
      </body>"""


def _axle(name: str, x: float) -> str:
    return _wheel(f"{name}_left", x, TRACK / 2) + _wheel(f"{name}_right", x, -TRACK / 2)


def _steered_wheel(side: str, y: float) -> str:
    return f"""
      <body pos="{WHEELBASE} {y} 0">
        <joint name="{side}_steering" axis="0 0 1" damping="0.4" armature="0.002"/>
        <geom type="sphere" size="0.015" mass="0.06"/>
        {_wheel(f"front_{side}")}
      </body>"""


def _trailer(hitch_offset: float, length: float, hull: str) -> str:
    """Three hinges make a ball hitch."""
    return f"""
      <body name="trailer" pos="{-hitch_offset} 0 0">
        <joint name="hitch" axis="0 0 1" range="-90 90" damping="0.001"/>
        <joint axis="0 1 0" damping="0.01"/>
        <joint axis="1 0 0" damping="0.01"/>
        <geom type="box" pos="{-0.8 * length} 0 0.02" size="{0.4 * length} 0.09 0.02" mass="1"/>
        {hull}
        {_axle("trailer", -length)}
      </body>"""


def _walls(vehicle: Vehicle) -> str:
    """A thin one on each side of each obstacle, since MuJoCo's solids must be convex."""
    assert vehicle.yard
    return "".join(
        f'<geom type="box" pos="{(x + to_x) / 2} {(y + to_y) / 2} 0" conaffinity="2" '
        f'euler="0 0 {math.degrees(math.atan2(to_y - y, to_x - x))}" '
        f'size="{math.hypot(to_x - x, to_y - y) / 2} 0.001 0.5"/>'
        for (x, y), (to_x, to_y) in (vehicle.yard.edges * WHEELBASE / vehicle.wheelbase).tolist()
        if (x, y) != (to_x, to_y)
    )


def _hull(vehicle: Vehicle, frame: str, trailer_length: float) -> str:
    """The outline, with no mass. It touches only walls, and the wheels touch only the floor."""
    scale = WHEELBASE / vehicle.wheelbase
    origin = -trailer_length if frame == "trailer" else 0.0
    return f'<site name="{frame}" size="10"/>' + "".join(
        f'<geom type="box" pos="{origin + scale * part.x} 0 0.02" mass="0" contype="2" '
        f'size="{scale * part.length / 2} {scale * part.width / 2} 0.03"/>'
        for part in parts(vehicle, trailer_length / scale)
        if part.frame == frame and part.kind in ("body", "bar") and part.length
    )
