chipcell_library(radio
    SOURCES device.cpp drivers.cpp kept_radio.cpp radio.cpp settings.cpp
    PUBLIC chipcell_runtime
    PRIVATE SoapySDR)

chipcell_library(sigmf
    SOURCES sigmf_reader.cpp sigmf_writer.cpp
    PUBLIC chipcell_runtime
    PRIVATE nlohmann_json::nlohmann_json OpenSSL::Crypto)
chipcell_control_plane(chipcell_sigmf)
