# The wheel's Ceres: static, and on Eigen alone. semigen has no use for its Schur solvers.
set(CMAKE_BUILD_TYPE Release CACHE STRING "")
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG" CACHE STRING "")
set(MINIGLOG_MAX_LOG_LEVEL -2 CACHE STRING "Errors only")
foreach(option MINIGLOG EIGENSPARSE CMAKE_POSITION_INDEPENDENT_CODE)
  set(${option} ON CACHE BOOL "")
endforeach()
foreach(option SUITESPARSE LAPACK EIGENMETIS USE_CUDA GFLAGS SCHUR_SPECIALIZATIONS BUILD_SHARED_LIBS
               BUILD_TESTING BUILD_EXAMPLES BUILD_BENCHMARKS)
  set(${option} OFF CACHE BOOL "")
endforeach()
