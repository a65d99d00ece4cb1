#include "waveform/scfdma_receiver.hpp"

#include <bit>

#include "dsp/kernels.hpp"
#include "waveform/scfdma_transmitter.hpp"

namespace chipcell::waveform {
namespace {

/// Below this a burst is taken to be absent. Noise alone gives about a quarter of it.
constexpr float least_snr = 0.6F;

/// A ranging peak over the mean of the correlation. Noise passes it once in 10⁹ frames.
constexpr float ranging_threshold = 30;

std::vector<int> widths_of(const UplinkBand& band) {
    std::vector<int> widths(UplinkBand::unit_counts.size());
    std::ranges::transform(UplinkBand::unit_counts, widths.begin(),
                           [&](int units) { return units * band.unit(); });
    return widths;
}

int long_size(const air::FrameFormat& format) {
    return static_cast<int>(std::bit_ceil(static_cast<unsigned>(format.frame_samples())));
}

}  // namespace

ScfdmaReceiver::ScfdmaReceiver(const air::FrameFormat& format, detection::ScfdmaKind detector)
    : format_(format),
      band_(format),
      fft_(format.fft_size(), dsp::Fft::Direction::forward),
      detector_(detector, widths_of(band_)),
      pilots_(band_.size()),
      spectrum_(format.fft_size()),
      correction_(format.tones()),
      grid_(air::frame_symbols * format.tones()),
      received_(band_.size()),
      gain_(band_.size()),
      slope_(band_.size()),
      channel_(band_.size()),
      long_fft_(long_size(format), dsp::Fft::Direction::forward),
      long_ifft_(long_size(format), dsp::Fft::Direction::inverse),
      burst_spectrum_(long_size(format)),
      long_samples_(long_size(format)),
      long_spectrum_(long_size(format)) {
    // As on the downlink, each window opens half way through the prefix.
    format.advance_ramp(format.prefix() / 2.0, 1 / std::sqrt(static_cast<float>(format.fft_size())),
                        correction_);
    ScfdmaTransmitter transmitter(format);
    std::ranges::copy(transmitter.ranging_burst(0), long_samples_.begin());
    long_fft_.run(long_samples_, burst_spectrum_);
}

/// Most of a channel's power comes before the middle of its delays, which is what must be centred.
double ScfdmaReceiver::wanted_delay() const {
    return -format_.prefix() / 16.0;
}

void ScfdmaReceiver::load(std::span<const Complex> frame) noexcept {
    for (int symbol = first_uplink_symbol; symbol < air::frame_symbols; ++symbol) {
        const auto tones = std::span(grid_).subspan(symbol * format_.tones(), format_.tones());
        fft_.run(frame.subspan(symbol * format_.symbol_samples() + format_.prefix() / 2),
                 spectrum_);
        format_.take_tones(spectrum_, tones);
        dsp::multiply(tones, correction_, tones);
    }
}

void ScfdmaReceiver::gather(const UplinkGrant& grant, int symbol,
                            std::span<Complex> out) const noexcept {
    const Complex* first = &grid_[symbol * format_.tones() + band_.tone(grant.first)];
    for (int i = 0; i < grant.width; ++i) {
        out[i] = first[i * grant.stride];
    }
}

// Neighbouring subcarriers differ little, and weights of 1, 2, 1 remove 4 dB of their noise.
void ScfdmaReceiver::smooth(std::span<Complex> values) noexcept {
    std::ranges::copy(values, channel_.begin());
    for (std::size_t i = 1; i + 1 < values.size(); ++i) {
        values[i] = 0.25F * (channel_[i - 1] + channel_[i + 1]) + 0.5F * channel_[i];
    }
}

std::optional<UplinkMeasurement> ScfdmaReceiver::receive(const UplinkGrant& grant,
                                                         std::span<Complex> symbols) noexcept {
    const int width = grant.width;
    const auto received = std::span(received_).first(width);
    const auto gain = std::span(gain_).first(width);
    const auto slope = std::span(slope_).first(width);
    const auto channel = std::span(channel_).first(width);
    for (int i = 0; i < width; ++i) {
        channel[i] = uplink_pilot(i, width);
    }
    for (int i = 0; i < air::PilotFit::count; ++i) {
        gather(grant, air::pilot_symbols[i], received);
        dsp::multiply_conjugate(received, channel, pilots_.pilot(i, width));
    }
    pilots_.fit(gain, slope);
    const float noise = pilots_.noise_power();
    const float signal = dsp::energy(gain) / static_cast<float>(width) - pilots_.gain_noise();
    if (!(signal > least_snr * noise)) {
        return std::nullopt;
    }
    const double step = std::arg(dsp::correlate(gain.last(width - 1), gain.first(width - 1)));
    const UplinkMeasurement measurement{
        static_cast<float>(to_db(signal / noise)),
        static_cast<float>(-step / two_pi * format_.fft_size() / grant.stride - wanted_delay()),
        static_cast<float>(pilots_.carrier_hz())};

    // The slope counts as far as it stands out of its own noise.
    const float slope_power = dsp::energy(slope) / static_cast<float>(width);
    dsp::scale(slope,
               slope_power > pilots_.slope_noise() ? 1 - pilots_.slope_noise() / slope_power : 0,
               slope);
    if (grant.stride == 1) {
        smooth(gain);
        smooth(slope);
    }

    const float level = 1 / std::sqrt(dsp::mean_energy(grant.coding.modulation));
    for (int index = 0; index < air::data_symbols; ++index) {
        const int symbol = air::data_symbol(index);
        const Complex turn = level * pilots_.turn(symbol);
        dsp::scale(gain, turn, channel);
        dsp::accumulate(slope, turn * static_cast<float>(symbol - air::middle_symbol), channel);
        gather(grant, symbol, received);
        detector_.detect(received, channel, noise + pilots_.gain_noise(), grant.coding.modulation,
                         symbols.subspan(index * width, width));
    }
    return measurement;
}

std::optional<UplinkMeasurement> ScfdmaReceiver::range(std::span<const Complex> frame) noexcept {
    std::fill(std::ranges::copy(frame, long_samples_.begin()).out, long_samples_.end(), Complex{});
    long_fft_.run(long_samples_, long_spectrum_);
    dsp::multiply_conjugate(long_spectrum_, burst_spectrum_, long_spectrum_);
    long_ifft_.run(long_spectrum_, long_samples_);

    const int length = ranging_symbols * format_.symbol_samples();
    const auto correlation = std::span(long_samples_).first(frame.size() - length);
    const auto peak = std::ranges::max_element(correlation, {}, power_of<float>);
    if (!(power_of(*peak) >
          ranging_threshold * dsp::energy(correlation) / static_cast<float>(correlation.size()))) {
        return std::nullopt;
    }
    const auto start = peak - correlation.begin();
    const float inside = dsp::energy(frame.subspan(start, length));
    const float noise =
        (dsp::energy(frame.first(start)) + dsp::energy(frame.subspan(start + length))) /
        static_cast<float>(correlation.size());
    const double snr =
        (inside / static_cast<float>(length) / noise - 1) * format_.fft_size() / format_.tones();
    return UplinkMeasurement{
        static_cast<float>(to_db(std::clamp(snr, 0.1, 1e8))),
        static_cast<float>(start - first_uplink_symbol * format_.symbol_samples() -
                           wanted_delay())};
}

}  // namespace chipcell::waveform
