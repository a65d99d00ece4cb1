#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "dsp/declarations.hpp"
#include "precoding/constellation.hpp"
#include "waveform/downlink.hpp"
#include "waveform/uplink_receiver.hpp"
#include "waveform/uplink_transmitter.hpp"

namespace chipcell::waveform {

/// What a base station must know of a link's waveform before it builds it.
struct Traits {
    std::string_view name;
    std::vector<dsp::Modulation> modulations;
    /// Unless they are configured.
    int antennas = 1;
    int interleaver_bits = 0;
    bool uses_codebooks = false;
    /// The names of the Features that its receiver has.
    std::vector<std::string_view> features{};
};

/// Builds an implementation of `Interface`, or throws std::invalid_argument for a parameter out of
/// range. The format and the workers must outlive the result.
template <typename Interface, typename... Arguments>
using Factory = std::unique_ptr<Interface> (*)(const air::FrameFormat&, Arguments...);

/// `Make<Class>{}` is the Factory that calls the constructor of `Class`.
template <typename Class>
struct Make {
    template <typename Interface, typename... Arguments>
    operator Factory<Interface, Arguments...>() const {
        return [](const air::FrameFormat& format,
                  Arguments... arguments) -> std::unique_ptr<Interface> {
            return std::make_unique<Class>(format, arguments...);
        };
    }
};

struct DownlinkWaveform {
    Traits traits;
    Factory<DownlinkTransmitter, const CellParameters&, const BaseStationOptions&, dsp::Executor&>
        make_transmitter;
    Factory<DownlinkReceiver, const CellParameters&, const TerminalOptions&> make_receiver;

    /// Where a user's symbols may arrive without noise, for an operator to look at.
    precoding::Constellation (*regions)(const BaseStationOptions&, const precoding::SepTarget&) =
        [](const BaseStationOptions&, const precoding::SepTarget& target) {
            return precoding::Constellation::periodic(target, 1);
        };

    /// What an operator can set at the base station if channels move too fast for it. A constant.
    const char* (*against_motion)(const CellParameters&) = [](const CellParameters&) {
        return "a shorter feedback.epoch_frames, a lower cell.modulation, or a code in "
               "cell.code_rate";
    };
};

struct UplinkWaveform {
    Traits traits;
    Factory<UplinkLayout, const CellParameters&, const BaseStationOptions&> make_layout;
    Factory<UplinkTransmitter> make_transmitter;
    Factory<UplinkReceiver, const CellParameters&, const BaseStationOptions&> make_receiver;
};

/// All that the rest of the cell knows of one waveform's folder, whose describe() returns it.
struct Module {
    std::optional<DownlinkWaveform> downlink{};
    std::optional<UplinkWaveform> uplink{};

    /// These declare its settings in each daemon, and may be null. Settings exist whichever
    /// waveform is running, so that a cell can change to another.
    void (*declare_base_station)(dsp::Declarations&, CellParameters&,
                                 BaseStationOptions&) = nullptr;
    void (*declare_terminal)(dsp::Declarations&, TerminalOptions&) = nullptr;
};

/// The describe() of each folder that waveform/CMakeLists.txt lists, in that order.
std::vector<Module> describe_all();

}  // namespace chipcell::waveform
