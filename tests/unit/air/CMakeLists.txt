chipcell_test(air SOURCES air_test.cpp motion_test.cpp shaper_test.cpp LIBRARIES chipcell_air ${LIQUID_LIBRARY})
