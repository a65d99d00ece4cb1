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

float ReceivedFrame::motion_share() const noexcept {
    const float share = terms > 1 ? dsp::energy(term(1)) / dsp::energy(gain) : 0;
    return std::isfinite(share) ? share : 0;
}

Demodulator::Demodulator(const FrameFormat& format)
    : format_(format),
      fft_(format.fft_size(), dsp::Fft::Direction::forward),
      delay_filter_(format),
      pilots_(format.tones()),
      noise_(format.tones()),
      noise_powers_(format.tones()),
      mixer_(format.fft_size()),
      window_(format.fft_size()),
      spectrum_(format.fft_size()),
      correction_(format.tones()),
      correction_step_(format.tones()) {
    frame_.grid.resize(frame_symbols * format.tones());
    frame_.gain.resize(format.tones());
    frame_.motion.resize((PilotFit::max_terms - 1) * format.tones());
    frame_.unfiltered.resize(PilotFit::max_terms * format.tones());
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
    smooth_channel();
    residual_.timing = find_timing();
    if (!noise_.weights().empty()) {
        complete_noise();
    }
    remove_common_phase();

    const auto header = read_header();
    if (!header) {
        return false;
    }
    frame_.header = *header;
    const float scale = 1 / header->pilot_amplitude();
    const std::size_t tones = format_.tones();
    for (const auto values :
         {std::span(frame_.gain), std::span(frame_.motion).first((frame_.terms - 1) * tones),
          std::span(frame_.unfiltered).first(frame_.terms * tones)}) {
        dsp::scale(values, scale, values);
    }
    return true;
}

void Demodulator::learn() noexcept {
    const float pilot = frame_.header.pilot_amplitude();
    const bool pilots_are_hit =
        pilot_bursts_.observe(frame_.noise_power, pilot * pilot * dsp::energy(frame_.gain));
    const bool data_is_hit =
        !frame_.header.muted && data_bursts_.observe(tracking_noise_, tracking_power_);
    frame_.is_hit = pilots_are_hit || data_is_hit;
    if (!pilots_are_hit) {
        noise_.add(noise_powers_);
    }
    frame_.usual_noise = noise_.usual_power();
    frame_.tone_weights = noise_.weights();
    frame_.disturbed_share = noise_.disturbed_share();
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
    pilots_.fit(format_.tones(), 0, noise_.weights());
    // On a fast channel, even the terms that measure the noise have some motion in them. Taking it
    // out would smear a strong interferer over the band, though.
    if (pilots_.terms() > 2 && noise_.disturbed_share() == 0) {
        for (int index = pilots_.terms(); index < PilotFit::count; ++index) {
            delay_filter_.keep_noise(pilots_.term(index));
        }
    }
    pilots_.measure_noise(noise_powers_);
    frame_.noise_power = noise_.clean_power(noise_powers_);
    residual_.carrier_hz = pilots_.carrier_hz();
    residual_.drift = -pilots_.twist() / two_pi * format_.fft_size();
}

// Each term is smoothed by its own power, which makes this a Wiener filter in time as well.
void Demodulator::smooth_channel() noexcept {
    const std::size_t tones = format_.tones();
    const float noise = frame_.noise_power / PilotFit::count;
    delay_filter_.adapt(pilots_.term(0), pilots_.term_noise());
    frame_.terms = pilots_.terms();
    for (int index = 0; index < frame_.terms; ++index) {
        const auto term = index == 0 ? std::span(frame_.gain)
                                     : std::span(frame_.motion).subspan((index - 1) * tones, tones);
        std::ranges::copy(pilots_.term(index), term.begin());
        std::ranges::copy(term, &frame_.unfiltered[index * tones]);
        delay_filter_.smooth(term, noise, frame_.tone_weights);
    }
}

// A steady tone meets the same pilots in every frame, so it always puts the same uneven share of
// itself into each term. To find all of it, what smoothing has left of the channel's terms counts
// too, unless that is much more than noise, as it is with several antennas.
void Demodulator::complete_noise() noexcept {
    const auto rest = std::span(correction_);
    auto known = static_cast<float>(PilotFit::count - pilots_.first_noise_term());
    for (int index = 0; index < pilots_.first_noise_term(); ++index) {
        std::ranges::copy(pilots_.term(index), rest.begin());
        if (index < frame_.terms) {
            dsp::accumulate(frame_.term(index), -1, rest);
        }
        if (PilotFit::count * clean_power(rest, noise_.weights()) < 2 * frame_.noise_power) {
            known += 1;
            for (std::size_t tone = 0; tone < rest.size(); ++tone) {
                noise_powers_[tone] +=
                    (PilotFit::count * power_of(rest[tone]) - noise_powers_[tone]) / known;
            }
        }
    }
}

// The point half way between the first and the last path that stand out of the delay profile.
double Demodulator::find_timing() noexcept {
    const auto tapered = std::span(correction_);
    dsp::multiply(pilots_.term(0), taper_, tapered);
    for (std::size_t tone = 0; tone < frame_.tone_weights.size(); ++tone) {
        // The smoothed gain fills in under an interferer, since a gap would raise false paths.
        const float weight = frame_.tone_weights[tone];
        tapered[tone] =
            weight * tapered[tone] + (1 - weight) * taper_[tone].real() * frame_.gain[tone];
    }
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
    const float floor = pilots_.term_noise() * dsp::energy(taper_);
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
    tracking_power_ = std::numeric_limits<float>::min();
    for (const int tone : format_.tracking_tones()) {
        tracking_power_ += frame_.weight(tone) * power_of(frame_.gain[tone]);
    }
    tracking_noise_ = 0;
    std::array<float, frame_symbols> deviations{};  // radians
    float scatter = 0;
    for (int i = 0; i < data_symbols; ++i) {
        const int index = data_symbol(i);
        float across = 0;
        for (const int tone : format_.tracking_tones()) {
            const Complex expected =
                times(times(frame_.channel(static_cast<float>(index), tone), pilots_.turn(index)),
                      format_.reference(index)[tone]);
            across += frame_.weight(tone) * times(symbol(index)[tone], std::conj(expected)).imag();
            tracking_noise_ += frame_.weight(tone) * power_of(symbol(index)[tone] - expected);
        }
        deviations[index] = across / tracking_power_;
        scatter += deviations[index] * deviations[index] / data_symbols;
    }
    const float noise_scatter = frame_.noise_power / (2 * tracking_power_);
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
            // The header lies before the first pilots, where a polynomial is not to be trusted.
            const Complex gain = frame_.weight(tone) * frame_.channel(pilot_symbols[0], tone);
            chips[header_chip(i, index)] +=
                times(received[tone], std::conj(times(gain, reference[tone])));
        }
    }
    return decode_header(chips);
}

}  // namespace chipcell::air
