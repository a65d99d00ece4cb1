chipcell_library(bs
    SOURCES adaptation.cpp cell.cpp config.cpp downlink.cpp radio_loop.cpp roster.cpp scheduler.cpp
            uplink.cpp uplink_control.cpp uplink_scheduler.cpp
    PUBLIC chipcell_ip chipcell_link_rpc chipcell_radio)

add_executable(chipcell-bs main.cpp base_station.cpp link_server.cpp)
target_link_libraries(chipcell-bs PRIVATE chipcell_bs)
chipcell_control_plane(chipcell-bs)
