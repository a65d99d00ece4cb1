chipcell_library(coding SOURCES crc.cpp PUBLIC chipcell_dsp PRIVATE ${LIQUID_LIBRARY})
