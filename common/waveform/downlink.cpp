#include "waveform/downlink.hpp"

#include "waveform/sep_receiver.hpp"
#include "waveform/sep_transmitter.hpp"
#include "waveform/switched_receiver.hpp"
#include "waveform/switched_transmitter.hpp"

namespace chipcell::waveform {
namespace {

struct Downlink {
    std::string_view name;
    decltype(&make_transmitter) transmitter;
    decltype(&make_receiver) receiver;
};

template <typename Transmitter, typename Receiver>
constexpr Downlink downlink(std::string_view name) {
    return {name,
            [](const air::FrameFormat& format, const CellParameters& cell,
               const TransmitterOptions& options,
               dsp::Executor& workers) -> std::unique_ptr<DownlinkTransmitter> {
                return std::make_unique<Transmitter>(format, cell, options, workers);
            },
            [](const air::FrameFormat& format, const CellParameters& cell,
               int terminal) -> std::unique_ptr<DownlinkReceiver> {
                return std::make_unique<Receiver>(format, cell, terminal);
            }};
}

/// A waveform's place here is its number on the air, so new ones go at the end.
constexpr std::array downlinks{
    downlink<SepTransmitter, SepReceiver>("sep"),
    downlink<SwitchedTransmitter, SwitchedReceiver>("switched"),
};

}  // namespace

std::span<const std::string_view> downlink_names() {
    static constexpr auto names = [] {
        std::array<std::string_view, downlinks.size()> list;
        std::ranges::transform(downlinks, list.begin(), &Downlink::name);
        return list;
    }();
    return names;
}

std::unique_ptr<DownlinkTransmitter> make_transmitter(const air::FrameFormat& format,
                                                      const CellParameters& cell,
                                                      const TransmitterOptions& options,
                                                      dsp::Executor& workers) {
    return downlinks.at(cell.waveform).transmitter(format, cell, options, workers);
}

std::unique_ptr<DownlinkReceiver> make_receiver(const air::FrameFormat& format,
                                                const CellParameters& cell, int terminal) {
    return downlinks.at(cell.waveform).receiver(format, cell, terminal);
}

}  // namespace chipcell::waveform
