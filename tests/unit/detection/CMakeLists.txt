chipcell_test(detection SOURCES cdma_test.cpp scfdma_test.cpp LIBRARIES chipcell_detection Eigen3::Eigen)
