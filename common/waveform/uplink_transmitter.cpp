#include "waveform/uplink_transmitter.hpp"

#include "dsp/kernels.hpp"
#include "waveform/switched.hpp"

namespace chipcell::waveform {
namespace {

/// Of a subcarrier before the unscaled inverse FFT.
float amplitude_of(float power_dbfs, const air::FrameFormat& format) {
    return static_cast<float>(std::sqrt(from_db(power_dbfs) / format.fft_size()));
}

}  // namespace

UplinkTransmitter::UplinkTransmitter(const air::FrameFormat& format)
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

std::span<Complex> UplinkTransmitter::block_burst(const CellParameters& cell,
                                                  const UplinkGrant& grant,
                                                  std::span<const Complex> symbols) noexcept {
    std::ranges::fill(tones_, Complex{});
    if (!grant.spreading) {
        put_scfdma(grant, symbols);
    } else if (grant.spreading->interleaver < cell.codebooks->interleavers.count()) {
        put_switched(cell, grant, symbols);
    } else {
        return {};
    }
    samples_.back() = 0;
    return samples_;
}

void UplinkTransmitter::put_comb(int first, int stride, std::span<const Complex> values,
                                 float scale) noexcept {
    for (int i = 0; i < std::ssize(values); ++i) {
        tones_[band_.tone(first + i * stride)] = scale * values[i];
    }
}

void UplinkTransmitter::put_pilots(int first, int stride, int count, float amplitude) noexcept {
    for (int i = 0; i < count; ++i) {
        spread_[i] = uplink_pilot(i, count);
    }
    put_comb(first, stride, std::span(spread_).first(count), amplitude);
    for (const int index : air::pilot_symbols) {
        modulate(index);
    }
}

void UplinkTransmitter::put_scfdma(const UplinkGrant& grant,
                                   std::span<const Complex> symbols) noexcept {
    const int width = grant.width;
    const float amplitude = amplitude_of(grant.power_dbfs, format_);
    put_pilots(grant.first, grant.stride, width, amplitude);
    const float level = amplitude / std::sqrt(dsp::mean_energy(grant.coding.modulation) * width);
    for (int index = 0; index < air::data_symbols; ++index) {
        std::ranges::copy(symbols.subspan(index * width, width), block_.begin());
        spreaders_[width / band_.unit() - 1].run(block_, spread_);
        put_comb(grant.first, grant.stride, std::span(spread_).first(width), level);
        modulate(air::data_symbol(index));
    }
}

void UplinkTransmitter::put_switched(const CellParameters& cell, const UplinkGrant& grant,
                                     std::span<const Complex> symbols) noexcept {
    using namespace switched;
    const float amplitude = amplitude_of(grant.power_dbfs, format_);
    put_pilots(grant.spreading->code, uplink_codes, comb_pilots, amplitude * std::sqrt(comb_boost));
    const Code code = code_of(cell.signature_seed, grant.spreading->code, 4 * amplitude);
    const auto places = cell.codebooks->interleavers.permutation(grant.spreading->interleaver);
    for (int index = 0; index < air::data_symbols; ++index) {
        for (int chip = 0; chip < subcarriers; ++chip) {
            tones_[band_.tone(places[chip])] =
                code[chip % chips] * bits_of(symbols)[index * bits + chip / chips];
        }
        modulate(air::data_symbol(index));
    }
}

std::span<Complex> UplinkTransmitter::ranging_burst(float power_dbfs) noexcept {
    for (int index = first_uplink_symbol; index < first_uplink_symbol + ranging_symbols; ++index) {
        dsp::scale(format_.reference(index), amplitude_of(power_dbfs, format_), tones_);
        modulate(index);
    }
    const auto burst = std::span(samples_).first(ranging_symbols * format_.symbol_samples());
    burst.back() = 0;
    return burst;
}

void UplinkTransmitter::modulate(int index) noexcept {
    const int length = format_.symbol_samples();
    const auto out = std::span(samples_).subspan((index - first_uplink_symbol) * length, length);
    format_.put_tones(tones_, spectrum_);
    ifft_.run(spectrum_, out.subspan(format_.prefix()));
    std::ranges::copy(out.last(format_.prefix()), out.begin());
}

}  // namespace chipcell::waveform
