#include "waveform/cdm/receiver.hpp"

#include <numeric>

#include "dsp/bits.hpp"

namespace chipcell::waveform::cdm {

Receiver::Receiver(const air::FrameFormat& format, const CellParameters& cell,
                   const TerminalOptions& options)
    : format_(format),
      name_(detection::cdm_names[static_cast<int>(options.own.get<detection::CdmOptions>().kind)]),
      layout_(format, cell),
      equaliser_(layout_.block, layout_.window, options.own.get<detection::CdmOptions>()),
      fft_(layout_.window.size(), dsp::Fft::Direction::forward),
      neighbours_(fft_.size()),
      payload_(layout_.blocks() * layout_.payload_bytes()),
      message_(layout_.block.message_bytes()),
      samples_(fft_.size()),
      received_(fft_.size()),
      terms_(air::PilotFit::max_terms * fft_.size()),
      scales_(fft_.size()),
      channel_(fft_.size()) {
    for (int bin = 0; bin < fft_.size(); ++bin) {
        const double place = layout_.window.frequency_of(bin) * format.fft_size();
        const int half = format.tones() / 2;
        Neighbours& near = neighbours_[bin];
        near.first_tone =
            std::clamp(static_cast<int>(std::floor(place)) + half - (place > 0 ? 2 : 1), 0,
                       format.tones() - 4);
        for (int i = 0; i < 4 && std::abs(place) <= half + 1; ++i) {
            double weight = 1;
            for (int j = 0; j < 4; ++j) {
                const int other = format.subcarrier(near.first_tone + j);
                weight *=
                    i == j ? 1 : (place - other) / (format.subcarrier(near.first_tone + i) - other);
            }
            near.weights[i] = static_cast<float>(weight);
        }
    }
}

void Receiver::interpolate(std::span<const Complex> by_tone,
                           std::span<Complex> by_bin) const noexcept {
    std::ranges::transform(neighbours_, by_bin.begin(), [&](const Neighbours& near) {
        return std::inner_product(near.weights.begin(), near.weights.end(),
                                  &by_tone[near.first_tone], Complex{});
    });
}

bool Receiver::receive(const air::ReceivedFrame& frame, const Grant& grant,
                       std::span<Complex> symbols) noexcept {
    if (grant.stream_count() != layout_.width() || grant.streams[0] == 0) {
        return false;
    }
    for (int index = 0; index < frame.terms; ++index) {
        interpolate(frame.term(index), term(index));
    }
    std::ranges::transform(neighbours_, scales_.begin(), [&](const Neighbours& near) {
        return std::sqrt(
            std::min(frame.weight(near.first_tone + 1), frame.weight(near.first_tone + 2)));
    });
    for (int index = 0; index < layout_.blocks(); ++index) {
        receive_block(frame, index, grant.amplitudes[0]);
        std::copy_n(message_.begin(), layout_.payload_bytes(),
                    &payload_[index * layout_.payload_bytes()]);
    }
    dsp::BitReader reader(payload_);
    std::ranges::generate(symbols,
                          [&] { return dsp::symbol_of(reader.take(2), dsp::Modulation::qam4); });
    return true;
}

// The window opens half a guard early, as an OFDM symbol's does. That, and the clock's drift since
// the middle of the frame, are a delay in the channel.
void Receiver::receive_block(const air::ReceivedFrame& frame, int index, float amplitude) noexcept {
    const int size = fft_.size();
    const int early = layout_.guard / 2;
    const int first =
        format_.run_start(index / layout_.blocks_in_run) + layout_.start_of(index) - early;
    frame.take(first, 1 / std::sqrt(static_cast<float>(size)), samples_);
    fft_.run(samples_, received_);

    const double symbols_on =
        (first + size / 2.0) / format_.symbol_samples() - (air::middle_symbol + 0.5);
    const double step = -two_pi * (early + frame.drift * symbols_on / air::frame_symbols) / size;
    std::ranges::copy(term(0), channel_.begin());
    for (int k = 1; k < frame.terms; ++k) {
        dsp::accumulate(
            term(k), air::PilotFit::basis(k, static_cast<float>(air::middle_symbol + symbols_on)),
            channel_);
    }
    dsp::multiply(channel_, scales_, channel_);
    dsp::multiply(received_, scales_, received_);
    const auto upper = std::span(channel_).first(size / 2);
    const auto lower = std::span(channel_).last(size / 2);
    dsp::rotate(upper, amplitude, step, upper);
    dsp::rotate(lower, amplitude * phasor(-step * size / 2), step, lower);
    effort += equaliser_.equalise(received_, channel_, noise_power(), message_);
}

}  // namespace chipcell::waveform::cdm
