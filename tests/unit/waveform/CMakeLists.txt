chipcell_test(waveform SOURCES waveform_test.cpp LIBRARIES chipcell_waveform)
