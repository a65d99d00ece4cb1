chipcell_test(sim
    SOURCES receivers_test.cpp signatures_test.cpp sim_test.cpp switched_test.cpp
    LIBRARIES chipcell_sim chipcell_runtime)
