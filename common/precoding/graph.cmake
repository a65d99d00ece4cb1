chipcell_library(graph
    SOURCES graph_solver.cpp graph_tile.cpp
    PUBLIC chipcell_dsp
    PRIVATE hwy::hwy fmt::fmt)
