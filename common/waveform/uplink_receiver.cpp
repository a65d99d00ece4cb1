#include "waveform/uplink_receiver.hpp"

#include <bit>

#include "dsp/kernels.hpp"
#include "waveform/burst_builder.hpp"

namespace chipcell::waveform {
namespace {

/// A ranging peak over the mean of the correlation. Noise passes it once in 10⁹ frames.
constexpr float ranging_threshold = 30;

int long_size(const air::FrameFormat& format) {
    return static_cast<int>(std::bit_ceil(static_cast<unsigned>(format.frame_samples())));
}

}  // namespace

UplinkReceiver::UplinkReceiver(const air::FrameFormat& frame_format, int antennas)
    : format(frame_format),
      band(format),
      antennas_(antennas),
      fft_(format.fft_size(), dsp::Fft::Direction::forward),
      spectrum_(format.fft_size()),
      correction_(format.tones()),
      grid_(antennas * air::frame_symbols * format.tones()),
      noise_(band.size()),
      noise_powers_(band.size()),
      long_fft_(long_size(format), dsp::Fft::Direction::forward),
      long_ifft_(long_size(format), dsp::Fft::Direction::inverse),
      burst_spectrum_(long_size(format)),
      long_samples_(long_size(format)),
      long_spectrum_(long_size(format)) {
    // As on the downlink, each window opens half way through the prefix.
    format.advance_ramp(format.prefix() / 2.0, 1 / std::sqrt(static_cast<float>(format.fft_size())),
                        correction_);
    BurstBuilder builder(format);
    std::ranges::copy(builder.ranging_burst(0), long_samples_.begin());
    long_fft_.run(long_samples_, burst_spectrum_);
}

/// Most of a channel's power comes before the middle of its delays, which is what must be centred.
double UplinkReceiver::wanted_delay() const {
    return -format.prefix() / 16.0;
}

float UplinkReceiver::delay_of(Complex neighbours, int stride) const noexcept {
    return static_cast<float>(-std::arg(neighbours) / two_pi * format.fft_size() / stride -
                              wanted_delay());
}

void UplinkReceiver::load(std::span<const Complex> frame) noexcept {
    for (int index = 0; index < antennas_ * air::frame_symbols; ++index) {
        if (index < first_uplink_symbol || index % air::frame_symbols >= first_uplink_symbol) {
            const auto tones = std::span(grid_).subspan(index * format.tones(), format.tones());
            fft_.run(frame.subspan(index * format.symbol_samples() + format.prefix() / 2),
                     spectrum_);
            format.take_tones(spectrum_, tones);
            dsp::multiply(tones, correction_, tones);
        }
    }
    measure_silence();
}

void UplinkReceiver::measure_silence() noexcept {
    std::ranges::fill(noise_powers_, 0.0F);
    for (int symbol = 0; symbol < first_uplink_symbol; ++symbol) {
        const Complex* values = band_of(0, symbol);
        for (int i = 0; i < band.size(); ++i) {
            noise_powers_[i] += power_of(values[i]) / first_uplink_symbol;
        }
    }
    if (!bursts_.observe(noise_.clean_power(noise_powers_), 1)) {
        noise_.add(noise_powers_);
    }
}

std::optional<UplinkMeasurement> UplinkReceiver::range(std::span<const Complex> frame) noexcept {
    frame = frame.first(format.frame_samples());
    std::fill(std::ranges::copy(frame, long_samples_.begin()).out, long_samples_.end(), Complex{});
    long_fft_.run(long_samples_, long_spectrum_);
    dsp::multiply_conjugate(long_spectrum_, burst_spectrum_, long_spectrum_);
    long_ifft_.run(long_spectrum_, long_samples_);

    const int length = ranging_symbols * format.symbol_samples();
    const auto correlation = std::span(long_samples_).first(frame.size() - length);
    const auto peak = std::ranges::max_element(correlation, {}, power_of<float>);
    if (!(power_of(*peak) >
          ranging_threshold * dsp::energy(correlation) / static_cast<float>(correlation.size()))) {
        return std::nullopt;
    }
    // The strongest path may be a late one, so the burst starts soon after the first strong one.
    const auto first =
        std::find_if(peak - std::min<std::ptrdiff_t>(format.prefix(), peak - correlation.begin()),
                     peak, [&](Complex value) { return 5 * power_of(value) > power_of(*peak); });
    const auto start =
        std::min(peak - correlation.begin(), first - correlation.begin() + format.prefix() / 8);
    const float inside = dsp::energy(frame.subspan(start, length));
    const float noise =
        (dsp::energy(frame.first(start)) + dsp::energy(frame.subspan(start + length))) /
        static_cast<float>(correlation.size());
    const double snr =
        (inside / static_cast<float>(length) / noise - 1) * format.fft_size() / format.tones();
    return UplinkMeasurement{
        static_cast<float>(to_db(std::clamp(snr, 0.1, 1e8))),
        static_cast<float>(start - first_uplink_symbol * format.symbol_samples() - wanted_delay())};
}

}  // namespace chipcell::waveform
