#include "air/demodulator.hpp"

#include <algorithm>

#include "dsp/kernels.hpp"

namespace chipcell::air {

void ReceivedFrame::take(int first, float scale, std::span<Complex> out) const noexcept {
    const int length = static_cast<int>(samples.size()) / frame_symbols;
    const int origin = header_symbols[0] * length + length / 18;  // where the first window opens
    while (!out.empty()) {
        const auto piece = out.first(std::min<std::size_t>(out.size(), length - first % length));
        dsp::rotate(samples.subspan(first, piece.size()),
                    scale * times(turns[first / length], phasor(carrier_step * (first - origin))),
                    carrier_step, piece);
        first += static_cast<int>(piece.size());
        out = out.subspan(piece.size());
    }
}

Demodulator::Demodulator(const FrameFormat& format)
    : format_(format),
      fft_(format.fft_size(), dsp::Fft::Direction::forward),
      delay_filter_(format),
      pilots_(format.tones()),
      mixer_(format.fft_size()),
      window_(format.fft_size()),
      spectrum_(format.fft_size()),
      correction_(format.tones()),
      correction_step_(format.tones()) {
    frame_.grid.resize(frame_symbols * format.tones());
    frame_.gain.resize(format.tones());
    frame_.unfiltered_gain.resize(format.tones());
    frame_.slope.resize(format.tones());
    for (int tone = 0; tone < format.tones(); ++tone) {  // Hann
        taper_.emplace_back(1 + std::cos(two_pi * format.subcarrier(tone) / (format.tones() + 2)));
    }
}

std::span<Complex> Demodulator::symbol(int index) noexcept {
    return std::span(frame_.grid).subspan(index * format_.tones(), format_.tones());
}

bool Demodulator::demodulate(std::span<const Complex> samples, const Offsets& assumed) noexcept {
    transform(samples, assumed);
    fit_channel();
    residual_.timing = find_timing();
    std::ranges::copy(frame_.gain, frame_.unfiltered_gain.begin());
    delay_filter_.smooth(frame_.gain, pilots_.gain_noise());
    delay_filter_.smooth(frame_.slope, pilots_.slope_noise());
    remove_common_phase();

    const auto header = read_header();
    if (!header) {
        return false;
    }
    frame_.header = *header;
    for (auto* gains : {&frame_.gain, &frame_.slope, &frame_.unfiltered_gain}) {
        dsp::scale(*gains, 1 / header->pilot_amplitude(), *gains);
    }
    return true;
}

// Each FFT window opens half way through the prefix, so that early and late paths both fit. One
// running correction per tone then undoes that, the drift, and the carrier's turn since the last
// window.
void Demodulator::transform(std::span<const Complex> samples, const Offsets& assumed) noexcept {
    const double turn = -two_pi * assumed.carrier_hz / format_.sample_rate();
    frame_.samples = samples;
    frame_.carrier_step = turn;
    frame_.drift = assumed.drift;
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

void Demodulator::fit_channel() noexcept {
    for (int i = 0; i < PilotFit::count; ++i) {
        dsp::multiply_conjugate(symbol(pilot_symbols[i]), format_.reference(pilot_symbols[i]),
                                pilots_.pilot(i, format_.tones()));
    }
    pilots_.fit(frame_.gain, frame_.slope);
    frame_.noise_power = pilots_.noise_power();
    residual_.carrier_hz = pilots_.carrier_hz();
    residual_.drift = -pilots_.twist() / two_pi * format_.fft_size();
}

// The point half way between the first and the last path that stand out of the delay profile.
double Demodulator::find_timing() noexcept {
    const auto tapered = std::span(correction_);
    dsp::multiply(frame_.gain, taper_, tapered);
    std::ranges::fill(window_, Complex{});
    format_.put_tones(tapered, window_);
    fft_.run(window_, spectrum_);  // forward, so delay d lands in bin -d

    const int size = format_.fft_size();
    const int reach = size * 5 / 32;  // short of the next antenna's pilots
    const auto power_at = [&](int delay) { return power_of(spectrum_[-delay & (size - 1)]); };
    float strongest = 0;
    for (int delay = -reach; delay <= reach; ++delay) {
        strongest = std::max(strongest, power_at(delay));
    }
    const float floor = pilots_.gain_noise() * dsp::energy(taper_);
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
        deviations[index] = times(sum, std::conj(pilots_.turn(index))).imag() / tracking_power;
        scatter += deviations[index] * deviations[index] / data_symbols;
    }
    const float noise_scatter = frame_.noise_power / (2 * tracking_power);
    const float trust = scatter > noise_scatter ? 1 - noise_scatter / scatter : 0;

    for (int index = header_symbols[0]; index < frame_symbols; ++index) {
        frame_.turns[index] = std::conj(pilots_.turn(index));
        const Complex correction{1, -trust * deviations[index]};
        const Complex turn =
            times(frame_.turns[index], correction) / std::sqrt(power_of(correction));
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
