add_executable(detection-bench detection_bench.cpp)
target_link_libraries(detection-bench PRIVATE
    chipcell_detection chipcell_runtime Eigen3::Eigen nlohmann_json::nlohmann_json)
