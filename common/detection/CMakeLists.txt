chipcell_library(detection
    SOURCES box.cpp cdma.cpp chipwise.cpp ep.cpp kernels.cpp one_by_one.cpp reduced_mmse.cpp
        scfdma.cpp spread_block.cpp threshold_dfe.cpp
    PUBLIC chipcell_dsp
    PRIVATE hwy::hwy fmt::fmt)
