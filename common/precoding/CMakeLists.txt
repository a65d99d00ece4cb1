chipcell_library(graph
    SOURCES graph_solver.cpp graph_tile.cpp
    PUBLIC chipcell_dsp
    PRIVATE hwy::hwy fmt::fmt)

file(GLOB method_sources CONFIGURE_DEPENDS methods/*.cpp)
chipcell_library(precoding
    SOURCES assignment.cpp block_precoder.cpp blocks.cpp channel_inverse.cpp constellation.cpp
        factored_solver.cpp inseparable.cpp interleaving.cpp matrix.cpp
        methods.cpp packed_matrix.cpp precoder.cpp problem.cpp region_solver.cpp rzf.cpp sep_target.cpp
        signatures.cpp solver_choice.cpp thp.cpp ${method_sources}
    PUBLIC chipcell_dsp chipcell_graph
    PRIVATE hwy::hwy fmt::fmt)
