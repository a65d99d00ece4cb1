chipcell_library(block SOURCES block_codec.cpp ladder.cpp PUBLIC chipcell_coding PRIVATE fmt::fmt)
