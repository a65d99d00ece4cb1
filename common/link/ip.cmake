chipcell_library(ip
    SOURCES ip_packet.cpp ip_service.cpp namespaces.cpp packet_stream.cpp tun.cpp
    PUBLIC chipcell_link)
chipcell_control_plane(chipcell_ip)
