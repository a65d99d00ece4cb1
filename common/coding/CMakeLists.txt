chipcell_library(coding
    SOURCES bcjr.cpp convolutional.cpp crc.cpp viterbi.cpp
    PUBLIC chipcell_dsp
    PRIVATE hwy::hwy fmt::fmt ${LIQUID_LIBRARY})
