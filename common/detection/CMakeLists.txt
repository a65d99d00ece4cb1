chipcell_library(detection
    SOURCES ep.cpp kernels.cpp scfdma.cpp spread_block.cpp
    PUBLIC chipcell_dsp
    PRIVATE hwy::hwy fmt::fmt)
