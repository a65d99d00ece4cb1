chipcell_library(emulator
    SOURCES air.cpp air_clock.cpp config.cpp receiver.cpp sample_ring.cpp shared_air.cpp
        shared_file.cpp transmitter.cpp
    PUBLIC chipcell_channel
    PRIVATE fmt::fmt)

# The SoapySDR module. SoapySDR loads every library in a folder, so it has one to itself.
add_library(chipcell_module MODULE device.cpp streams.cpp)
target_link_libraries(chipcell_module PRIVATE chipcell_emulator SoapySDR fmt::fmt)
target_link_options(chipcell_module PRIVATE LINKER:--exclude-libs,ALL)
set_target_properties(chipcell_module PROPERTIES
    OUTPUT_NAME chipcellSupport
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/chipcell
    CXX_VISIBILITY_PRESET hidden)
install(TARGETS chipcell_module LIBRARY DESTINATION lib/chipcell)
