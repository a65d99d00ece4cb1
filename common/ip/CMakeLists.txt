chipcell_library(ip
    SOURCES devices.cpp flow_queues.cpp namespaces.cpp packet.cpp packet_stream.cpp service.cpp
        subnet.cpp survey.cpp tun.cpp
    PUBLIC chipcell_arq)
chipcell_control_plane(chipcell_ip)
