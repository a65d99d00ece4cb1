chipcell_library(feedback SOURCES magnitudes.cpp margin.cpp predictor.cpp PUBLIC chipcell_dsp)
