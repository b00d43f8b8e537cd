# Injected into COLMAP 3.10's project by build_colmap.sh. A unity build cuts the compile time
# to a third, but only these libraries tolerate one: the third-party code and exe/ redefine
# names, and estimators/ as one unit needs over 5 GB.
function(semigen_enable_unity)
  foreach(library feature geometry image math mvs optim retrieval scene sensor sfm util)
    set_target_properties(colmap_${library} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 16)
  endforeach()
  # The script has built the core already, as SEMIGEN_CORE.
  if(TARGET semigen_colmap)
    add_library(semigen_built STATIC IMPORTED GLOBAL)
    set_target_properties(semigen_built PROPERTIES IMPORTED_LOCATION ${SEMIGEN_CORE}
                                                   INTERFACE_LINK_LIBRARIES Ceres::ceres)
    foreach(property LINK_LIBRARIES INTERFACE_LINK_LIBRARIES)
      get_target_property(libraries semigen_colmap ${property})
      list(TRANSFORM libraries REPLACE "^(.<LINK_ONLY:)?semigen>?$" semigen_built)
      set_property(TARGET semigen_colmap PROPERTY ${property} ${libraries})
    endforeach()
    add_executable(own_loop ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/own_loop.cc)
    target_link_libraries(own_loop PRIVATE colmap_controllers)
  endif()
endfunction()

if(PROJECT_NAME STREQUAL "COLMAP")
  cmake_language(DEFER CALL semigen_enable_unity)
endif()
