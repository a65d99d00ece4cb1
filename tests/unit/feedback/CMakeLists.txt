chipcell_test(feedback SOURCES codebook_test.cpp feedback_test.cpp uncertainty_test.cpp
    LIBRARIES chipcell_feedback)

chipcell_test(selection SOURCES selection_test.cpp LIBRARIES chipcell_selection chipcell_detection)
