# colcon does not look inside a package, so it misses bayes_mpc_msgs unless it is given the path.
# Where it has not built them, they are built here, into this package's prefix.

set(source "${PROJECT_SOURCE_DIR}/bayes_mpc_msgs")
set(nested "${PROJECT_BINARY_DIR}/messages")

# Only this workspace counts, merged or not: one beneath it may hold another release's messages.
get_filename_component(install "${CMAKE_INSTALL_PREFIX}" DIRECTORY)
foreach(prefix "${CMAKE_INSTALL_PREFIX}" "${install}/bayes_mpc_msgs")
  if(EXISTS "${prefix}/share/colcon-core/packages/bayes_mpc_msgs")
    set(separate "${prefix}")
  endif()
endforeach()

if(separate)
  # Left over from an earlier build, they would hide any that were built here.
  file(GLOB definitions CONFIGURE_DEPENDS RELATIVE "${source}"
    "${source}/msg/*" "${source}/srv/*" "${source}/action/*")
  foreach(name ${definitions})
    set(files "${source}/${name}" "${separate}/share/bayes_mpc_msgs/${name}")
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${files})
    execute_process(COMMAND "${CMAKE_COMMAND}" -E compare_files ${files} RESULT_VARIABLE differ)
    if(differ)
      message(FATAL_ERROR "${separate} holds bayes_mpc_msgs from an older build. "
        "Delete the workspace's build and install folders, and build again.")
    endif()
  endforeach()
endif()

if(NOT separate OR EXISTS "${nested}")
  include(ExternalProject)
  ExternalProject_Add(messages
    SOURCE_DIR "${source}"
    BINARY_DIR "${nested}"
    BUILD_ALWAYS ON
    CMAKE_CACHE_ARGS
      -DBUILD_TESTING:BOOL=OFF
      "-DCMAKE_BUILD_TYPE:STRING=${CMAKE_BUILD_TYPE}"
      "-DCMAKE_INSTALL_PREFIX:PATH=${CMAKE_INSTALL_PREFIX}"
      "-DCMAKE_PREFIX_PATH:STRING=${CMAKE_PREFIX_PATH}"
      "-DCMAKE_PROJECT_bayes_mpc_msgs_INCLUDE:PATH=${CMAKE_CURRENT_LIST_DIR}/bootstrap/unity.cmake"
      "-DPYTHON_INSTALL_DIR:STRING=${PYTHON_INSTALL_DIR}"
      "-DPython3_EXECUTABLE:FILEPATH=${Python3_EXECUTABLE}"
      "-DPYTHON_EXECUTABLE:FILEPATH=${Python3_EXECUTABLE}")
  ament_environment_hooks("${ament_cmake_package_templates_ENVIRONMENT_HOOK_LIBRARY_PATH}")
endif()
