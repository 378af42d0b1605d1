# Compile each type-support library as one unit: parsing its headers is most of the build.
# The generators' other C files reuse static names, so they must stay apart.
function(join_type_support_sources)
  get_directory_property(targets BUILDSYSTEM_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_typesupport_")
  set_target_properties(${targets} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  foreach(target ${targets})
    set_property(TARGET ${target} APPEND PROPERTY COMPILE_OPTIONS -Wno-redundant-decls)
  endforeach()
endfunction()

if(CMAKE_VERSION VERSION_GREATER_EQUAL 3.19)
  cmake_language(DEFER CALL join_type_support_sources)
endif()
