chipcell_test(waveform SOURCES blocks_test.cpp waveform_test.cpp LIBRARIES chipcell_waveform)

if(TARGET chipcell_link_rpc)
    chipcell_test(conformance SOURCES conformance_test.cpp model_test.cpp
        LIBRARIES chipcell_link_rpc chipcell_sim)
endif()
