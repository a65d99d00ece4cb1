chipcell_library(link
    SOURCES arq_receiver.cpp arq_sender.cpp pdu.cpp ring.cpp transfer.cpp
    PUBLIC chipcell_runtime
    PRIVATE chipcell_coding)
