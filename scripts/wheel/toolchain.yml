# What scripts/build_wheel.sh compiles with. The sysroot sets the oldest glibc that the wheel runs on.
channels: [conda-forge, nodefaults]
dependencies:
  - gxx_linux-64=13
  - sysroot_linux-64=2.28
  - cmake
  - ninja
  - eigen=3.4
  - libboost-devel
  - nlohmann_json
