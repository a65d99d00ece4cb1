chipcell_test(detection
    SOURCES cdm_test.cpp cdma_test.cpp dense_test.cpp scfdma_test.cpp
    LIBRARIES chipcell_detection Eigen3::Eigen)
