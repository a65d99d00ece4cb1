chipcell_test(sim SOURCES sim_test.cpp switched_test.cpp LIBRARIES chipcell_sim chipcell_runtime)
