chipcell_test(precoding SOURCES blocks_test.cpp exact_solver.cpp precoders_test.cpp precoding_test.cpp
    LIBRARIES chipcell_precoding)

chipcell_test(graph SOURCES exact_solver.cpp graph_test.cpp
    LIBRARIES chipcell_graph chipcell_precoding chipcell_runtime)
