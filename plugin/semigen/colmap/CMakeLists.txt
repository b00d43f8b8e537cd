# The adapter. COLMAP's own build adds this folder, and links colmap_controllers to it.
add_subdirectory(../../.. core EXCLUDE_FROM_ALL)
find_package(SQLite3 REQUIRED)

add_library(semigen_colmap STATIC camera_changes.cc commands.cc control.cc database.cc editing.cc
                                  flags.cc hook.cc host.cc mapper_command.cc output.cc queries.cc
                                  registration.cc)
# A program links only the units that it calls, and one with a loop of its own has no pipeline.
set_target_properties(semigen_colmap PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
set_source_files_properties(control.cc database.cc editing.cc flags.cc queries.cc
                            registration.cc PROPERTIES UNITY_GROUP steps)
set_source_files_properties(camera_changes.cc hook.cc host.cc mapper_command.cc output.cc
                            PROPERTIES UNITY_GROUP pipeline)
target_compile_features(semigen_colmap PRIVATE cxx_std_17)
string(REGEX MATCH "([0-9]+)\\.([0-9]+)\\.?([0-9]*)" version "${COLMAP_VERSION}")
math(EXPR version "${CMAKE_MATCH_1} * 10000 + ${CMAKE_MATCH_2} * 100 + 0${CMAKE_MATCH_3}")
target_compile_definitions(semigen_colmap PRIVATE SEMIGEN_COLMAP_VERSION=${version})
get_filename_component(include_root ../.. ABSOLUTE)
target_include_directories(semigen_colmap PUBLIC $<BUILD_INTERFACE:${include_root}>
                                                 $<INSTALL_INTERFACE:include>)
target_link_libraries(semigen_colmap PRIVATE semigen colmap_sfm colmap_scene colmap_util SQLite::SQLite3
                                             Boost::headers)

# COLMAP exports its libraries, which must then find ours among them.
install(TARGETS semigen_colmap semigen EXPORT colmap-targets)
install(FILES commands.h flags.h hook.h registration.h DESTINATION include/semigen/colmap)
install(FILES ../registration/options.h DESTINATION include/semigen/registration)
