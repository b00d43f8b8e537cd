# Builds semigen on any Linux, without root:
#
#   micromamba create --file environment.yml   # or: conda env create --file environment.yml
#   micromamba run --name semigen pip install .
name: semigen
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.12  # The newest Python often has no pycolmap wheel yet.
  - pip
  - c-compiler
  - cxx-compiler
  - cmake
  - ninja
  - ceres-solver=2.2=cpulgpl*
  - eigen
  - libboost-devel
  - nlohmann_json
