# A project that uses semigen. By default it finds an installed copy.
cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES C CXX)

if(SEMIGEN_CHECKOUT)
  include(FetchContent)
  FetchContent_Declare(semigen SOURCE_DIR ${SEMIGEN_CHECKOUT})
  FetchContent_MakeAvailable(semigen)
else()
  find_package(semigen 0.1 REQUIRED)
endif()

add_executable(place_image place_image.cc)
target_link_libraries(place_image PRIVATE semigen::semigen)
