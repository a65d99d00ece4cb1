chipcell_test(channel SOURCES channel_test.cpp LIBRARIES chipcell_channel)
