#include "air/demodulator.hpp"

#include <algorithm>

#include "dsp/kernels.hpp"

namespace chipcell::air {
namespace {

constexpr int pilot_count = pilot_symbols.size();
constexpr int pilot_spacing = pilot_symbols[1] - pilot_symbols[0];
constexpr int pilot_span = pilot_symbols.back() - pilot_symbols.front();

constexpr float pilot_time(int index) {
    return static_cast<float>(pilot_symbols[index] - middle_symbol);
}

/// Σ pilot_time².
constexpr float pilot_time_energy = 10 * pilot_spacing * pilot_spacing;

}  // namespace

Demodulator::Demodulator(const FrameFormat& format)
    : format_(format),
      fft_(format.fft_size(), dsp::Fft::Direction::forward),
      delay_filter_(format),
      pilots_(pilot_count * format.tones()),
      mixer_(format.fft_size()),
      window_(format.fft_size()),
      spectrum_(format.fft_size()),
      correction_(format.tones()),
      correction_step_(format.tones()) {
    frame_.grid.resize(frame_symbols * format.tones());
    frame_.gain.resize(format.tones());
    frame_.slope.resize(format.tones());
    for (int tone = 0; tone < format.tones(); ++tone) {  // Hann
        taper_.emplace_back(1 + std::cos(two_pi * format.subcarrier(tone) / (format.tones() + 2)));
    }
}

std::span<Complex> Demodulator::symbol(int index) noexcept {
    return std::span(frame_.grid).subspan(index * format_.tones(), format_.tones());
}

std::span<Complex> Demodulator::pilot(int index) noexcept {
    return std::span(pilots_).subspan(index * format_.tones(), format_.tones());
}

bool Demodulator::demodulate(std::span<const Complex> samples, const Offsets& assumed) noexcept {
    transform(samples, assumed);
    align_pilots();
    fit_channel();
    residual_.timing = find_timing();
    delay_filter_.smooth(frame_.gain, frame_.noise_power / pilot_count);
    delay_filter_.smooth(frame_.slope, frame_.noise_power / pilot_time_energy);
    remove_common_phase();

    const auto header = read_header();
    if (!header) {
        return false;
    }
    frame_.header = *header;
    dsp::scale(frame_.gain, 1 / header->pilot_amplitude(), frame_.gain);
    dsp::scale(frame_.slope, 1 / header->pilot_amplitude(), frame_.slope);
    return true;
}

// Each FFT window opens half way through the prefix, so that early and late paths both fit. One
// running correction per tone then undoes that, the drift, and the carrier's turn since the last
// window.
void Demodulator::transform(std::span<const Complex> samples, const Offsets& assumed) noexcept {
    const double turn = -two_pi * assumed.carrier_hz / format_.sample_rate();
    std::ranges::fill(mixer_, Complex{1});
    dsp::rotate(mixer_, 1, turn, mixer_);

    const int early = format_.prefix() / 2;
    const double drift = assumed.drift / frame_symbols;
    const float unitary = 1 / std::sqrt(static_cast<float>(format_.fft_size()));
    format_.advance_ramp(early + drift * (header_symbols[0] - middle_symbol), unitary, correction_);
    format_.advance_ramp(drift, phasor(turn * format_.symbol_samples()), correction_step_);

    for (int index = header_symbols[0]; index < frame_symbols; ++index) {
        dsp::multiply(samples.subspan(index * format_.symbol_samples() + early, window_.size()),
                      mixer_, window_);
        fft_.run(window_, spectrum_);
        format_.take_tones(spectrum_, symbol(index));
        dsp::multiply(symbol(index), correction_, symbol(index));
        dsp::multiply(correction_, correction_step_, correction_);
    }
}

// Brings all pilot symbols to the phase of the middle one. What that takes measures the carrier
// offset, and what is left across the band measures the drift.
void Demodulator::align_pilots() noexcept {
    for (int i = 0; i < pilot_count; ++i) {
        dsp::multiply_conjugate(symbol(pilot_symbols[i]), format_.reference(pilot_symbols[i]),
                                pilot(i));
    }
    pilot_phases_[0] = 0;
    for (int i = 1; i < pilot_count; ++i) {
        pilot_phases_[i] = pilot_phases_[i - 1] + std::arg(dsp::correlate(pilot(i), pilot(i - 1)));
    }
    const double middle_phase = pilot_phases_[pilot_count / 2];
    for (int i = 0; i < pilot_count; ++i) {
        pilot_phases_[i] -= middle_phase;
        dsp::scale(pilot(i), phasor(-pilot_phases_[i]), pilot(i));
    }
    residual_.carrier_hz = (pilot_phases_.back() - pilot_phases_.front()) / two_pi / pilot_span *
                           frame_symbols / frame_seconds;

    const auto change = std::span(correction_);
    dsp::multiply_conjugate(pilot(pilot_count - 1), pilot(0), change);
    residual_.drift =
        -dsp::phase_slope(change) / two_pi * format_.fft_size() * frame_symbols / pilot_span;
}

// A straight line through each tone's five pilots. The other three degrees of freedom are noise.
void Demodulator::fit_channel() noexcept {
    std::ranges::fill(frame_.gain, Complex{});
    std::ranges::fill(frame_.slope, Complex{});
    for (int i = 0; i < pilot_count; ++i) {
        dsp::accumulate(pilot(i), 1.0F / pilot_count, frame_.gain);
        dsp::accumulate(pilot(i), pilot_time(i) / pilot_time_energy, frame_.slope);
    }
    for (int i = 0; i < pilot_count; ++i) {
        dsp::accumulate(frame_.gain, -1, pilot(i));
        dsp::accumulate(frame_.slope, -pilot_time(i), pilot(i));
    }
    frame_.noise_power =
        dsp::energy(pilots_) / static_cast<float>((pilot_count - 2) * format_.tones());
}

// The point half way between the first and the last path that stand out of the delay profile.
double Demodulator::find_timing() noexcept {
    const auto tapered = std::span(correction_);
    dsp::multiply(frame_.gain, taper_, tapered);
    std::ranges::fill(window_, Complex{});
    format_.put_tones(tapered, window_);
    fft_.run(window_, spectrum_);  // forward, so delay d lands in bin -d

    const int size = format_.fft_size();
    const int reach = size / 4;
    const auto power_at = [&](int delay) { return power_of(spectrum_[-delay & (size - 1)]); };
    float strongest = 0;
    for (int delay = -reach; delay <= reach; ++delay) {
        strongest = std::max(strongest, power_at(delay));
    }
    const float floor = frame_.noise_power / pilot_count * dsp::energy(taper_);
    const float threshold = std::min(strongest, std::max(0.01F * strongest, 12 * floor));
    int first = -reach;
    int last = reach;
    while (power_at(first) < threshold) {
        ++first;
    }
    while (power_at(last) < threshold) {
        --last;
    }
    return (first + last) / 2.0;
}

// A symbol's phase is interpolated between the pilot symbols, then corrected by the continuous
// pilots as far as they scatter more than noise explains: fully under strong phase noise, and not
// at all under none.
void Demodulator::remove_common_phase() noexcept {
    std::array<Complex, frame_symbols> turns{};
    for (int i = 0; i + 1 < pilot_count; ++i) {
        const double step = (pilot_phases_[i + 1] - pilot_phases_[i]) / pilot_spacing;
        const int first = i == 0 ? header_symbols[0] : pilot_symbols[i];
        const Complex step_turn = phasor(-step);
        turns[first] = phasor(-pilot_phases_[i] - step * (first - pilot_symbols[i]));
        for (int index = first; index < pilot_symbols[i + 1]; ++index) {
            turns[index + 1] = times(turns[index], step_turn);
        }
    }

    float tracking_power = std::numeric_limits<float>::min();
    for (const int tone : format_.tracking_tones()) {
        tracking_power += power_of(frame_.gain[tone]);
    }
    std::array<float, frame_symbols> deviations{};  // radians
    float scatter = 0;
    for (int i = 0; i < data_symbols; ++i) {
        const int index = data_symbol(i);
        Complex sum;
        for (const int tone : format_.tracking_tones()) {
            const Complex expected =
                times(frame_.channel(index, tone), format_.reference(index)[tone]);
            sum += times(symbol(index)[tone], std::conj(expected));
        }
        deviations[index] = times(sum, turns[index]).imag() / tracking_power;
        scatter += deviations[index] * deviations[index] / data_symbols;
    }
    const float noise_scatter = frame_.noise_power / (2 * tracking_power);
    const float trust = scatter > noise_scatter ? 1 - noise_scatter / scatter : 0;

    for (int index = header_symbols[0]; index < frame_symbols; ++index) {
        const Complex correction{1, -trust * deviations[index]};
        const Complex turn = times(turns[index], correction) / std::sqrt(power_of(correction));
        dsp::scale(symbol(index), turn, symbol(index));
    }
}

std::optional<Header> Demodulator::read_header() const noexcept {
    HeaderChips chips{};
    const auto data_tones = format_.data_tones();
    for (int i = 0; i < std::ssize(header_symbols); ++i) {
        const auto received = frame_.symbol(header_symbols[i]);
        const auto reference = format_.reference(header_symbols[i]);
        for (int index = 0; index < std::ssize(data_tones); ++index) {
            const int tone = data_tones[index];
            chips[header_chip(i, index)] +=
                times(received[tone], std::conj(times(frame_.gain[tone], reference[tone])));
        }
    }
    return decode_header(chips);
}

}  // namespace chipcell::air
