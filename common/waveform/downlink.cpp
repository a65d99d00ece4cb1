#include "waveform/downlink.hpp"

#include "waveform/cdm.hpp"
#include "waveform/dense.hpp"
#include "waveform/sep_receiver.hpp"
#include "waveform/sep_transmitter.hpp"
#include "waveform/switched_receiver.hpp"
#include "waveform/switched_transmitter.hpp"

namespace chipcell::waveform {
namespace {

struct Downlink {
    Traits traits;
    decltype(&make_transmitter) transmitter;
    decltype(&make_receiver) receiver;
};

template <typename Transmitter, typename Receiver>
constexpr Downlink downlink(const Traits& traits) {
    return {traits,
            [](const air::FrameFormat& format, const CellParameters& cell,
               const TransmitterOptions& options,
               dsp::Executor& workers) -> std::unique_ptr<DownlinkTransmitter> {
                return std::make_unique<Transmitter>(format, cell, options, workers);
            },
            [](const air::FrameFormat& format, const CellParameters& cell,
               const ReceiverOptions& options) -> std::unique_ptr<DownlinkReceiver> {
                return std::make_unique<Receiver>(format, cell, options);
            }};
}

using enum dsp::Modulation;
constexpr std::array only_4qam{qam4};
constexpr std::array all_qam{qam4, qam16, qam64};
constexpr std::array up_to_16qam{qam4, psk8, qam16};

/// A waveform's place here is its number on the air, so new ones go at the end.
constexpr std::array downlinks{
    downlink<SepTransmitter, SepReceiver>({"sep", all_qam}),
    downlink<SwitchedTransmitter, SwitchedReceiver>({"switched", only_4qam, 3, 5, true}),
    downlink<DenseTransmitter, DenseReceiver>({"dense", up_to_16qam}),
    downlink<CdmTransmitter, CdmReceiver>({"cdm", only_4qam}),
};

}  // namespace

std::span<const std::string_view> downlink_names() {
    static constexpr auto names = [] {
        std::array<std::string_view, downlinks.size()> list;
        std::ranges::transform(downlinks, list.begin(),
                               [](const Downlink& entry) { return entry.traits.name; });
        return list;
    }();
    return names;
}

const Traits& traits_of(int waveform) {
    return downlinks.at(waveform).traits;
}

std::unique_ptr<DownlinkTransmitter> make_transmitter(const air::FrameFormat& format,
                                                      const CellParameters& cell,
                                                      const TransmitterOptions& options,
                                                      dsp::Executor& workers) {
    return downlinks.at(cell.waveform).transmitter(format, cell, options, workers);
}

std::unique_ptr<DownlinkReceiver> make_receiver(const air::FrameFormat& format,
                                                const CellParameters& cell,
                                                const ReceiverOptions& options) {
    return downlinks.at(cell.waveform).receiver(format, cell, options);
}

}  // namespace chipcell::waveform
