chipcell_test(link SOURCES arq_test.cpp transfer_test.cpp LIBRARIES chipcell_link)
include(ip.cmake OPTIONAL)
