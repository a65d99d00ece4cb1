chipcell_test(daemons SOURCES daemons_test.cpp LIBRARIES chipcell_bs chipcell_ms
    PROPERTIES WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
