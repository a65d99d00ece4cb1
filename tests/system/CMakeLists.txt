add_library(chipcell_system_support OBJECT harness.cpp)
target_link_libraries(chipcell_system_support PUBLIC chipcell_cli GTest::gmock)
target_compile_definitions(chipcell_system_support PRIVATE CHIPCELL_TEST_TIMEOUT=${patience})
chipcell_control_plane(chipcell_system_support)

chipcell_test(system
    SOURCES codebook_test.cpp control_test.cpp daemons_test.cpp dashboard_test.cpp
        demo_test.cpp precode_test.cpp radios_test.cpp
        recording_test.cpp security_test.cpp sim_test.cpp soak_test.cpp
    LIBRARIES chipcell_system_support nlohmann_json::nlohmann_json OpenSSL::SSL PkgConfig::httplib
    PROPERTIES RESOURCE_LOCK cell)
target_compile_definitions(system-test PRIVATE CHIPCELL_SOURCE="${PROJECT_SOURCE_DIR}")
add_dependencies(system-test chipcell chipcell-bs chipcell-ms chipcell_module)
