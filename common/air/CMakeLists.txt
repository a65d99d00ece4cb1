chipcell_library(air
    SOURCES acquisition.cpp comb_interpolator.cpp delay_filter.cpp demodulator.cpp doppler_meter.cpp
            frame_builder.cpp frame_format.cpp frame_receiver.cpp header.cpp interference.cpp pilot_fit.cpp shaper.cpp
    PUBLIC chipcell_dsp
    PRIVATE chipcell_coding)
