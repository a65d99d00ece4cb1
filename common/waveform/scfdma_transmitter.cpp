#include "waveform/scfdma_transmitter.hpp"

#include "dsp/kernels.hpp"

namespace chipcell::waveform {
namespace {

/// Of a subcarrier before the unscaled inverse FFT.
float amplitude_of(float power_dbfs, const air::FrameFormat& format) {
    return static_cast<float>(std::sqrt(from_db(power_dbfs) / format.fft_size()));
}

}  // namespace

ScfdmaTransmitter::ScfdmaTransmitter(const air::FrameFormat& format)
    : format_(format),
      band_(format),
      ifft_(format.fft_size(), dsp::Fft::Direction::inverse),
      block_(band_.size()),
      spread_(band_.size()),
      tones_(format.tones()),
      spectrum_(format.fft_size()),
      samples_((air::frame_symbols - first_uplink_symbol) * format.symbol_samples()) {
    for (int units = 1; units <= UplinkBand::units; ++units) {
        spreaders_.emplace_back(units * band_.unit(), dsp::Fft::Direction::forward);
    }
}

std::span<Complex> ScfdmaTransmitter::block_burst(const UplinkGrant& grant,
                                                  std::span<const Complex> symbols) noexcept {
    const int width = grant.width;
    const auto map = [&](float scale) {
        for (int i = 0; i < width; ++i) {
            tones_[band_.tone(grant.first + i * grant.stride)] = scale * spread_[i];
        }
    };
    std::ranges::fill(tones_, Complex{});
    const float amplitude = amplitude_of(grant.power_dbfs, format_);
    for (int i = 0; i < width; ++i) {
        spread_[i] = uplink_pilot(i, width);
    }
    map(amplitude);
    for (const int index : air::pilot_symbols) {
        modulate(index);
    }

    const float level = amplitude / std::sqrt(dsp::mean_energy(grant.coding.modulation) * width);
    for (int index = 0; index < air::data_symbols; ++index) {
        std::ranges::copy(symbols.subspan(index * width, width), block_.begin());
        spreaders_[width / band_.unit() - 1].run(block_, spread_);
        map(level);
        modulate(air::data_symbol(index));
    }
    return samples_;
}

std::span<Complex> ScfdmaTransmitter::ranging_burst(float power_dbfs) noexcept {
    for (int index = first_uplink_symbol; index < first_uplink_symbol + ranging_symbols; ++index) {
        dsp::scale(format_.reference(index), amplitude_of(power_dbfs, format_), tones_);
        modulate(index);
    }
    return std::span(samples_).first(ranging_symbols * format_.symbol_samples());
}

void ScfdmaTransmitter::modulate(int index) noexcept {
    const int length = format_.symbol_samples();
    const auto out = std::span(samples_).subspan((index - first_uplink_symbol) * length, length);
    format_.put_tones(tones_, spectrum_);
    ifft_.run(spectrum_, out.subspan(format_.prefix()));
    std::ranges::copy(out.last(format_.prefix()), out.begin());
}

}  // namespace chipcell::waveform
