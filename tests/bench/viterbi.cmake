find_library(FEC_LIBRARY fec REQUIRED)

add_executable(viterbi-bench viterbi_bench.cpp)
target_link_libraries(viterbi-bench PRIVATE chipcell_coding chipcell_runtime ${FEC_LIBRARY})
chipcell_control_plane(viterbi-bench)
