#include "waveform/dense/receiver.hpp"

#include "waveform/dense/codes.hpp"

namespace chipcell::waveform::dense {

using Chips = std::array<Complex, group_size>;

Receiver::Receiver(const air::FrameFormat& format, const CellParameters& /*cell*/,
                   const TerminalOptions& options)
    : format_(format),
      name_(detection::dense_names[static_cast<int>(
          options.own.get<detection::DenseOptions>().kind)]),
      detector_(options.own.get<detection::DenseOptions>()),
      codes_(walsh_codes()),
      used_codes_(codes_.size()) {}

std::uint32_t Receiver::load_codes(const GroupLoads& loads, float amplitude) noexcept {
    std::uint32_t used = 0;
    for (int i = 0; i < group_size; ++i) {
        if (const Load load = loads[i]; load.is_used()) {
            dsp::scale(row(codes_, i), amplitude * load.amplitude(),
                       row(used_codes_, std::popcount(used)));
            modulations_[std::popcount(used)] = load.modulation();
            used |= 1U << i;
        }
    }
    return used;
}

void Receiver::prepare(const air::ReceivedFrame& frame, int group, float symbol,
                       int codes) noexcept {
    Chips gains;
    for (int chip = 0; chip < group_size; ++chip) {
        const int tone = format_.data_tones()[format_.data_index(group, chip)];
        scales_[chip] = std::sqrt(frame.weight(tone));
        gains[chip] = scales_[chip] * frame.channel(symbol, tone);
    }
    detector_.prepare(gains, used_codes_, std::span(modulations_).first(codes), noise_power());
}

bool Receiver::receive(const air::ReceivedFrame& frame, const Grant& grant,
                       std::span<Complex> symbols) noexcept {
    const auto* loads = grant.own.find<Loads>();
    if (loads == nullptr) {
        return false;
    }
    const int width = grant.stream_count();
    const int still_symbols = frame.still_symbols(grant.coding.modulation);
    for (int group = 0, column = 0; group < format_.groups();
         column += std::popcount(grant.streams[group++])) {
        if (grant.streams[group] == 0) {
            continue;
        }
        const std::uint32_t used = load_codes(loads->by_group[group], grant.amplitudes[group]);
        if ((grant.streams[group] & ~used) != 0) {
            return false;
        }
        for (int index = 0; index < air::data_symbols; ++index) {
            if (index % still_symbols == 0) {
                prepare(frame, group, air::middle_of(index, still_symbols), std::popcount(used));
            }
            const auto tones = frame.symbol(air::data_symbol(index));
            Chips received;
            Chips detected;
            for (int chip = 0; chip < group_size; ++chip) {
                received[chip] =
                    scales_[chip] * tones[format_.data_tones()[format_.data_index(group, chip)]];
            }
            effort += detector_.detect(received, detected);
            Complex* next = &symbols[index * width + column];
            for_each_bit(grant.streams[group], [&](int code) {
                *next++ = detected[std::popcount(used & ((1U << code) - 1))];
            });
        }
    }
    return true;
}

}  // namespace chipcell::waveform::dense
