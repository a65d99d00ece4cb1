# The built-in codebooks become string literals.
file(GLOB codebook_files CONFIGURE_DEPENDS default_codebooks/*.codebook)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${codebook_files})
foreach(path ${codebook_files})
    file(READ ${path} text)
    string(APPEND literals "R\"(${text})\",\n")
endforeach()
file(CONFIGURE OUTPUT default_codebooks.inc CONTENT "${literals}")

chipcell_library(feedback
    SOURCES codebooks.cpp csi_quantiser.cpp dependable_gain.cpp forecast.cpp interleaver_book.cpp
            lloyd.cpp magnitudes.cpp margin.cpp predictor.cpp
    PUBLIC chipcell_dsp
    PRIVATE fmt::fmt)
target_include_directories(chipcell_feedback PRIVATE ${CMAKE_CURRENT_BINARY_DIR})

chipcell_library(selection
    SOURCES selection.cpp selection_kernel.cpp
    PUBLIC chipcell_feedback
    PRIVATE hwy::hwy fmt::fmt)
