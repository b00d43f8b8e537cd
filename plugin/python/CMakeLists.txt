find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(_core NB_DOMAIN semigen NB_SUPPRESS_WARNINGS NOMINSIZE module.cc estimator_bindings.cc
                    localization_bindings.cc mapper_bindings.cc prior_bindings.cc report_bindings.cc
                    similarity_bindings.cc solver_bindings.cc)
set_target_properties(_core PROPERTIES UNITY_BUILD ON)
target_link_libraries(_core PRIVATE semigen)
# pycolmap brings another version of Ceres into the process. Ours must not bind to its symbols.
target_link_options(_core PRIVATE $<$<PLATFORM_ID:Linux>:LINKER:--exclude-libs,ALL>)
semigen_set_warnings(_core)
nanobind_add_stub(_core_stub MODULE _core OUTPUT _core.pyi PYTHON_PATH $<TARGET_FILE_DIR:_core>
                  DEPENDS _core)

install(TARGETS _core LIBRARY DESTINATION semigen COMPONENT python)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/_core.pyi DESTINATION semigen COMPONENT python)
