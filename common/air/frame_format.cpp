#include "air/frame_format.hpp"

#include <algorithm>
#include <cstring>
#include <stdexcept>
#include <string>

#include "dsp/kernels.hpp"
#include "dsp/qam.hpp"
#include "dsp/random.hpp"

namespace chipcell::air {
namespace {

constexpr int reference_key = 1;
constexpr int tracking_spacing = 25;

/// std::copy takes complex numbers one at a time.
void copy(std::span<const Complex> from, Complex* to) {
    std::memcpy(to, from.data(), from.size_bytes());
}

int fft_size_at(double sample_rate) {
    if (std::ranges::find(sample_rates, sample_rate) == sample_rates.end()) {
        throw std::invalid_argument(
            "a sample rate of " + std::to_string(std::llround(sample_rate)) +
            " Hz is not supported; use 1.92e6, 3.84e6, 7.68e6, 15.36e6 or 30.72e6");
    }
    return static_cast<int>(sample_rate / subcarrier_spacing_hz);
}

}  // namespace

FrameFormat::FrameFormat(double sample_rate) : fft_size_(fft_size_at(sample_rate)) {
    for (int tone = 0; tone < tones(); ++tone) {
        const bool tracks = tone % tracking_spacing == tracking_spacing / 2;
        (tracks ? tracking_tones_ : data_tones_).push_back(tone);
    }
    for (int symbol = 0; symbol < frame_symbols; ++symbol) {
        auto random = dsp::Random::keyed(reference_key, symbol);
        for (int tone = 0; tone < tones(); ++tone) {
            // Even subcarriers alone make the two halves of the synchronisation symbol equal.
            const float sync_amplitude = subcarrier(tone) % 2 == 0 ? 1 : 0;
            const float amplitude = symbol == sync_symbol ? sync_amplitude : std::sqrt(0.5F);
            reference_.push_back(amplitude *
                                 dsp::symbol_of(random.below(4), dsp::Modulation::qam4));
        }
    }
}

void FrameFormat::take_tones(std::span<const Complex> spectrum,
                             std::span<Complex> values) const noexcept {
    const int half = tones() / 2;
    copy(spectrum.last(half), values.data());
    copy(spectrum.subspan(1, half), &values[half]);
}

void FrameFormat::put_tones(std::span<const Complex> values,
                            std::span<Complex> spectrum) const noexcept {
    const int half = tones() / 2;
    copy(values.first(half), spectrum.last(half).data());
    copy(values.last(half), &spectrum[1]);
}

void FrameFormat::advance_ramp(double samples, Complex gain,
                               std::span<Complex> out) const noexcept {
    const int half = tones() / 2;
    const double step = two_pi * samples / fft_size_;
    const auto upper = out.last(half);
    std::ranges::fill(upper, Complex{1});
    dsp::rotate(upper, phasor(step), step, upper);
    for (int i = 0; i < half; ++i) {
        out[half - 1 - i] = times(gain, std::conj(upper[i]));
        upper[i] = times(gain, upper[i]);
    }
}

}  // namespace chipcell::air
