chipcell_test(soak SOURCES soak_test.cpp LIBRARIES chipcell_cli)
