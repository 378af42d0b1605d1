"""The stand-in's rigid bodies, in MuJoCo's model format: a 1:10 car of 3.6 kg, and its trailer."""

WHEELBASE = 0.33  # m, as are the next two
TRACK = 0.24
WHEEL_RADIUS = 0.05
TIMESTEP = 0.005  # s


def model_xml(hitch_offset: float, trailer_length: float | None) -> str:
    """The car's origin is the middle of its rear axle."""
    trailer = _trailer(hitch_offset, trailer_length) if trailer_length else ""
    return f"""
<mujoco model="standin_car">
  <option timestep="{TIMESTEP}" integrator="implicitfast" cone="elliptic" impratio="10"
          tolerance="1e-6"/>
  <default><geom contype="0" conaffinity="0"/></default>
  <worldbody>
    <geom type="plane" size="0 0 1" conaffinity="1"/>
    <body name="car" pos="0 0 {WHEEL_RADIUS}">
      <freejoint/>
      <geom type="box" pos="{WHEELBASE / 2} 0 0.02" size="0.22 0.09 0.03" mass="3"/>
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


def _trailer(hitch_offset: float, length: float) -> str:
    """Three hinges make a ball hitch."""
    return f"""
      <body name="trailer" pos="{-hitch_offset} 0 0">
        <joint name="hitch" axis="0 0 1" range="-90 90" damping="0.001"/>
        <joint axis="0 1 0" damping="0.01"/>
        <joint axis="1 0 0" damping="0.01"/>
        <geom type="box" pos="{-0.8 * length} 0 0.02" size="{0.4 * length} 0.09 0.02" mass="1"/>
        {_axle("trailer", -length)}
      </body>"""
