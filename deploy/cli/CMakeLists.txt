chipcell_library(matrix_file SOURCES matrix_file.cpp PUBLIC chipcell_runtime)
chipcell_control_plane(chipcell_matrix_file)

chipcell_library(cli
    SOURCES air.cpp capture.cpp certificates.cpp codebook.cpp control_client.cpp demo.cpp doctor.cpp
            figures.cpp files.cpp local_cell.cpp manual.cpp operate.cpp plot.cpp
            precode.cpp process.cpp replay.cpp report.cpp sim.cpp status.cpp transfer.cpp
            soak/flow.cpp soak/record.cpp soak/relay.cpp soak/reports.cpp soak/rig.cpp soak/run.cpp
            soak/scenario.cpp soak/soak.cpp soak/user_log.cpp
    PUBLIC chipcell_bs chipcell_ms chipcell_emulator chipcell_matrix_file chipcell_sigmf chipcell_sim
    PRIVATE nlohmann_json::nlohmann_json OpenSSL::Crypto)
chipcell_control_plane(chipcell_cli)
set_source_files_properties(soak/reports.cpp PROPERTIES
    COMPILE_DEFINITIONS CHIPCELL_CHART_FOLDER="${CHART_FOLDER}")

add_executable(chipcell main.cpp)
target_link_libraries(chipcell PRIVATE chipcell_cli CLI11::CLI11)
target_compile_options(chipcell PRIVATE -O0) # It only parses arguments.
add_dependencies(chipcell chipcell_module)
