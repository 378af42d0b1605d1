# The build for colcon. pip reads setup.cfg and setup.py, and ./run needs neither.
cmake_minimum_required(VERSION 3.16)
project(bayes_mpc NONE)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)

# Not our setup.cfg, whose requirements pkg_resources would hold against apt's packages.
file(WRITE "${PROJECT_BINARY_DIR}/setup.cfg" "")
ament_python_install_package(bayes_mpc SETUP_CFG "${PROJECT_BINARY_DIR}/setup.cfg")

file(GLOB programs CONFIGURE_DEPENDS libexec/*)
install(PROGRAMS ${programs} DESTINATION lib/bayes_mpc)
install(PROGRAMS libexec/bayes-mpc DESTINATION bin)
install(DIRECTORY config launch DESTINATION share/bayes_mpc PATTERN __pycache__ EXCLUDE)

include(tools/messages.cmake)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 3600)
endif()

ament_package()
