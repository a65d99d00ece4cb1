chipcell_library(graph
    SOURCES graph_solver.cpp graph_tile.cpp
    PUBLIC chipcell_dsp
    PRIVATE hwy::hwy fmt::fmt)

chipcell_library(precoding
    SOURCES channel_inverse.cpp constellation.cpp factored_solver.cpp inseparable.cpp interleaving.cpp matrix.cpp
        packed_matrix.cpp precoder.cpp rzf.cpp sep_target.cpp signatures.cpp solver_choice.cpp thp.cpp
    PUBLIC chipcell_dsp chipcell_graph
    PRIVATE hwy::hwy fmt::fmt)
