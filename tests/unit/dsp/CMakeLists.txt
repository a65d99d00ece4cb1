chipcell_test(dsp SOURCES dsp_test.cpp LIBRARIES chipcell_dsp)
