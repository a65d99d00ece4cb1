chipcell_library(radio
    SOURCES drivers.cpp radio.cpp
    PUBLIC chipcell_dsp
    PRIVATE SoapySDR fmt::fmt)

chipcell_library(radio_settings
    SOURCES settings.cpp
    PUBLIC chipcell_radio chipcell_runtime
    PRIVATE SoapySDR)
