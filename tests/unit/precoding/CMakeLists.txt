chipcell_test(precoding SOURCES exact_solver.cpp precoders_test.cpp precoding_test.cpp
    LIBRARIES chipcell_precoding)

include(graph.cmake OPTIONAL)
