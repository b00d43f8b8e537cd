include(CMakeFindDependencyMacro)
find_dependency(Eigen3 NO_MODULE)
# The library is static, so its users link these too. No public header includes them.
find_dependency(Ceres)
find_dependency(Threads)
include(${CMAKE_CURRENT_LIST_DIR}/semigen-targets.cmake)
