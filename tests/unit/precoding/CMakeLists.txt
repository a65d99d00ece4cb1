chipcell_test(precoding SOURCES exact_solver.cpp precoding_test.cpp LIBRARIES chipcell_precoding)
