<?xml version="1.0"?>
<package format="3">
  <name>bayes_mpc_msgs</name>
  <version>0.1.0</version>
  <description>Messages, services and actions of bayes_mpc.</description>
  <maintainer email="maintainers@users.noreply.bayesmpc.example">Bayesmpc maintainers</maintainer>
  <license>MIT</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>action_msgs</depend>
  <depend>builtin_interfaces</depend>
  <depend>std_msgs</depend>
  <exec_depend>rosidl_default_runtime</exec_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <member_of_group>bayes_mpc_interfaces</member_of_group>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
