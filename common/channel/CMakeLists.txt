chipcell_library(channel
    SOURCES fading.cpp front_end.cpp interference.cpp kernels.cpp profile.cpp propagation.cpp
    PUBLIC chipcell_dsp
    PRIVATE hwy::hwy)
