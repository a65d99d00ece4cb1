chipcell_test(coding
    SOURCES bcjr_test.cpp block_codec_test.cpp convolutional_test.cpp crc_test.cpp
    LIBRARIES chipcell_block chipcell_coding chipcell_precoding)
