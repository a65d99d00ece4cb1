chipcell_test(radio SOURCES radio_test.cpp LIBRARIES chipcell_radio SoapySDR)
