find_library(ALGLIB_LIBRARY alglib REQUIRED)

add_executable(precoder-bench precoder_bench.cpp precoder_peer.cpp ../unit/precoding/exact_solver.cpp)
target_link_libraries(precoder-bench PRIVATE chipcell_precoding chipcell_runtime hwy::hwy ${ALGLIB_LIBRARY})
chipcell_control_plane(precoder-bench)

add_executable(blocks-bench blocks_bench.cpp)
target_link_libraries(blocks-bench PRIVATE chipcell_precoding chipcell_runtime)

add_executable(graph-bench graph_bench.cpp)
target_link_libraries(graph-bench PRIVATE
    chipcell_graph chipcell_precoding chipcell_runtime nlohmann_json::nlohmann_json)
chipcell_control_plane(graph-bench)

find_library(FEC_LIBRARY fec REQUIRED)

add_executable(viterbi-bench viterbi_bench.cpp)
target_link_libraries(viterbi-bench PRIVATE chipcell_coding chipcell_runtime ${FEC_LIBRARY})
chipcell_control_plane(viterbi-bench)

add_executable(detection-bench detection_bench.cpp)
target_link_libraries(detection-bench PRIVATE
    chipcell_detection chipcell_runtime Eigen3::Eigen nlohmann_json::nlohmann_json)

find_library(ITPP_LIBRARY itpp REQUIRED)

add_executable(receiver-bench receiver_bench.cpp)
target_link_libraries(receiver-bench PRIVATE chipcell_detection chipcell_runtime ${ITPP_LIBRARY})
chipcell_control_plane(receiver-bench)

add_executable(cell-bench cell_bench.cpp)
target_link_libraries(cell-bench PRIVATE chipcell_cli CLI11::CLI11 SoapySDR)
chipcell_control_plane(cell-bench)
