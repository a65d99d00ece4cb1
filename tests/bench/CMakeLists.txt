find_library(ALGLIB_LIBRARY alglib REQUIRED)

add_executable(precoder-bench precoder_bench.cpp precoder_peer.cpp ../unit/precoding/exact_solver.cpp)
target_link_libraries(precoder-bench PRIVATE chipcell_precoding chipcell_runtime hwy::hwy ${ALGLIB_LIBRARY})
chipcell_control_plane(precoder-bench)

include(graph.cmake OPTIONAL)
include(viterbi.cmake)
include(detection.cmake)
