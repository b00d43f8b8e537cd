# The core: every layer but colmap/.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS util/*.cc geometry/*.cc solvers/*.cc noise/*.cc
     estimators/*.cc view_graph/*.cc optim/*.cc priors/*.cc adjustment/*.cc quality/*.cc
     registration/*.cc mapper/*.cc report/*.cc)
add_library(semigen STATIC ${sources})
add_library(semigen::semigen ALIAS semigen)
semigen_set_warnings(semigen)
set_target_properties(semigen PROPERTIES POSITION_INDEPENDENT_CODE ON)
# Each folder is compiled as one unit, so that Eigen is read once. Names must differ within a folder.
set_target_properties(semigen PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
foreach(source ${sources})
  get_filename_component(folder ${source} DIRECTORY)
  get_filename_component(folder ${folder} NAME)
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()
set_source_files_properties(util/version.cc PROPERTIES COMPILE_DEFINITIONS
                                                       SEMIGEN_VERSION="${PROJECT_VERSION}")
target_compile_features(semigen PUBLIC cxx_std_17)
target_include_directories(semigen PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/plugin>
                                          $<INSTALL_INTERFACE:include>)
target_link_libraries(
  semigen
  PUBLIC Eigen3::Eigen
  PRIVATE Ceres::ceres Threads::Threads $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>
          $<BUILD_INTERFACE:Boost::headers>)

if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  # Without fused multiply-adds, every instruction set gives the same bits.
  target_compile_options(semigen PRIVATE -fno-math-errno -ffp-contract=off
                                         $<$<NOT:$<CONFIG:Debug>>:-O2>)
  # Without traps, comparisons can be vectorized.
  set(kernels estimators/scoring/error_kernel.cc estimators/refinement/residual_kernel.cc)
  target_sources(semigen PRIVATE ${kernels})  # So that a stale path is an error.
  set_source_files_properties(${kernels} PROPERTIES COMPILE_OPTIONS -fno-trapping-math)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # In units so large, GCC stops inlining Eigen's small products. That costs a tenth of a run.
  target_compile_options(semigen PRIVATE --param=inline-unit-growth=400
                         --param=max-inline-insns-single=300 --param=large-function-growth=400)
  # GCC warns falsely about the edge iterator of Boost's directed graphs.
  set_source_files_properties(view_graph/conflicts.cc PROPERTIES COMPILE_OPTIONS
                                                                 -Wno-maybe-uninitialized)
endif()

if(SEMIGEN_INSTALL AND NOT SKBUILD)
  include(CMakePackageConfigHelpers)
  include(GNUInstallDirs)
  set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/semigen)
  install(TARGETS semigen EXPORT semigen-targets)
  install(EXPORT semigen-targets NAMESPACE semigen:: DESTINATION ${package_dir})
  # The public headers, and the container that one of them needs. All others are internal.
  foreach(header geometry/pose.h util/small_vector.h solvers/solvers.h estimators/problem.h
                 estimators/estimator.h estimators/similarity_problem.h estimators/similarity.h)
    get_filename_component(layer ${header} DIRECTORY)
    install(FILES ${header} DESTINATION include/semigen/${layer})
  endforeach()
  write_basic_package_version_file(semigen-config-version.cmake COMPATIBILITY SameMajorVersion)
  install(FILES semigen-config.cmake ${CMAKE_CURRENT_BINARY_DIR}/semigen-config-version.cmake
          DESTINATION ${package_dir})
endif()
