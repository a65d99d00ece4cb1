chipcell_library(detection
    SOURCES box.cpp cdm.cpp cdm_block.cpp cdm_window.cpp cdma.cpp chipwise.cpp dense.cpp ep.cpp
        kernels.cpp one_by_one.cpp reduced_mmse.cpp scfdma.cpp sphere.cpp sphere_search.cpp
        spread_block.cpp threshold_dfe.cpp
    PUBLIC chipcell_coding chipcell_dsp
    PRIVATE hwy::hwy fmt::fmt)
