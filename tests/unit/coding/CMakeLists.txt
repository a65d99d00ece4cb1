chipcell_test(coding SOURCES crc_test.cpp LIBRARIES chipcell_coding)
