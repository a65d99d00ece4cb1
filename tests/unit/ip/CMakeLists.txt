chipcell_test(ip
    SOURCES addresses_test.cpp flow_queues_test.cpp namespaces_test.cpp packet_stream_test.cpp
        service_test.cpp
    LIBRARIES chipcell_ip)
