add_executable(graph-bench graph_bench.cpp)
target_link_libraries(graph-bench PRIVATE
    chipcell_graph chipcell_precoding chipcell_runtime nlohmann_json::nlohmann_json)
chipcell_control_plane(graph-bench)
