chipcell_library(precoding
    SOURCES channel_inverse.cpp factored_solver.cpp matrix.cpp precoder.cpp sep_target.cpp
        signatures.cpp
    PUBLIC chipcell_dsp
    PRIVATE hwy::hwy fmt::fmt)
