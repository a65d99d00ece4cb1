chipcell_test(daemons
    SOURCES daemons_test.cpp deadlines_test.cpp examples_test.cpp frame_schedule_test.cpp
        governor_test.cpp health_test.cpp power_test.cpp scheduling_test.cpp
    LIBRARIES chipcell_bs chipcell_ms SoapySDR
    PROPERTIES WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
