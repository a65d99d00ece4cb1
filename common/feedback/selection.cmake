chipcell_library(selection
    SOURCES selection.cpp selection_kernel.cpp
    PUBLIC chipcell_feedback
    PRIVATE hwy::hwy fmt::fmt)
