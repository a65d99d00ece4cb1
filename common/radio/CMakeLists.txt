chipcell_library(radio
    SOURCES drivers.cpp radio.cpp
    PUBLIC chipcell_dsp
    PRIVATE SoapySDR fmt::fmt)
