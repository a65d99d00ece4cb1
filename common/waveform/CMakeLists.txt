include(block.cmake)

chipcell_library(waveform
    SOURCES block.cpp downlink.cpp sep_receiver.cpp sep_signatures.cpp sep_transmitter.cpp
    PUBLIC chipcell_air chipcell_feedback chipcell_precoding)
