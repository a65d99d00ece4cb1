chipcell_test(feedback SOURCES feedback_test.cpp LIBRARIES chipcell_feedback)
