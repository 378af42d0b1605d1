<?xml version="1.0"?>
<package format="3">
  <name>nav2_msgs</name>
  <version>0.1.0</version>
  <description>The wire format of the Nav2 actions that the pilot serves, as in Jazzy, for machines without the real nav2_msgs.</description>
  <maintainer email="maintainers@users.noreply.bayesmpc.example">Bayesmpc maintainers</maintainer>
  <license>MIT</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>builtin_interfaces</depend>
  <depend>geometry_msgs</depend>
  <depend>nav_msgs</depend>
  <depend>std_msgs</depend>
  <exec_depend>rosidl_default_runtime</exec_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
