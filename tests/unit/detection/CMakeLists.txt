chipcell_test(detection SOURCES scfdma_test.cpp LIBRARIES chipcell_detection Eigen3::Eigen)
