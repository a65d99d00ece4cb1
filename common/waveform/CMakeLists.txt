include(block.cmake)

chipcell_library(waveform
    SOURCES downlink.cpp scfdma_receiver.cpp scfdma_transmitter.cpp
            sep_receiver.cpp sep_signatures.cpp sep_transmitter.cpp
    PUBLIC chipcell_air chipcell_block chipcell_detection chipcell_feedback chipcell_precoding)
