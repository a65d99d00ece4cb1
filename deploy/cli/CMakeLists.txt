chipcell_library(cli
    SOURCES air.cpp capture.cpp certificates.cpp codebook.cpp control_client.cpp demo.cpp doctor.cpp
            figures.cpp files.cpp local_cell.cpp manual.cpp matrix_file.cpp operate.cpp plot.cpp
            precode.cpp process.cpp replay.cpp report.cpp sim.cpp status.cpp transfer.cpp
    PUBLIC chipcell_bs chipcell_ms chipcell_emulator chipcell_sigmf chipcell_sim
    PRIVATE nlohmann_json::nlohmann_json OpenSSL::Crypto)
chipcell_control_plane(chipcell_cli)

add_executable(chipcell main.cpp)
target_link_libraries(chipcell PRIVATE chipcell_cli CLI11::CLI11)
target_compile_options(chipcell PRIVATE -O0) # It only parses arguments.
add_dependencies(chipcell chipcell_module)
