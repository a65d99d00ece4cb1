chipcell_library(precoding
    SOURCES channel_inverse.cpp constellation.cpp factored_solver.cpp inseparable.cpp matrix.cpp
        precoder.cpp rzf.cpp sep_target.cpp signatures.cpp thp.cpp
    PUBLIC chipcell_dsp
    PRIVATE hwy::hwy fmt::fmt)
