#include "waveform/switched/downlink_receiver.hpp"

#include "dsp/kernels.hpp"

namespace chipcell::waveform::switched {
namespace {

constexpr int separation_sweeps = 3;

}  // namespace

Receiver::Receiver(const air::FrameFormat& format, const CellParameters& cell,
                   const TerminalOptions& options)
    : format_(format),
      cell_(cell),
      terminal_(options.terminal),
      book_(interleavers_of(cell, cell.interleaver_bits)),
      delay_filter_(format),
      precoder_(format, cell),
      mmse_(chips, max_peers),
      gains_(air::PilotFit::max_terms * cell.antennas * format.tones()),
      residual_(format.tones()),
      taps_(cell.antennas * SharedPrecoder::taps) {
    for (int antenna = 0; antenna < cell.antennas; ++antenna) {
        for (int tone = 0; tone < format.tones(); ++tone) {
            shifts_.push_back(format.antenna_shift(antenna, tone));
        }
    }
}

void Receiver::observe(const air::ReceivedFrame& frame) noexcept {
    last_frame_ = frame.header.frame;
    noise_power_ = frame.usual_noise;
    for (int term = 0; term < frame.terms; ++term) {
        separate_antennas(frame, term);
    }
}

// The antennas' pilots lie at different delays. Each in turn is fitted to what the others leave,
// which converges on their joint Wiener estimate.
void Receiver::separate_antennas(const air::ReceivedFrame& frame, int term) noexcept {
    const float pilot = frame.header.pilot_amplitude();
    const float term_noise = frame.noise_power / air::PilotFit::count / (pilot * pilot);
    std::copy_n(&frame.unfiltered[term * format_.tones()], format_.tones(), residual_.begin());
    for (int step = 0; step < separation_sweeps * cell_.antennas; ++step) {
        const int antenna = step % cell_.antennas;
        const auto own = gains(antenna, term);
        const auto shift = std::span(shifts_).subspan(antenna * format_.tones(), format_.tones());
        dsp::multiply_conjugate(residual_, shift, residual_);
        if (step >= cell_.antennas) {
            dsp::accumulate(own, 1, residual_);
        }
        std::ranges::copy(residual_, own.begin());
        delay_filter_.smooth(own, term_noise, frame.tone_weights);
        dsp::accumulate(own, -1, residual_);
        dsp::multiply(residual_, shift, residual_);
    }
}

void Receiver::report(float /*frames_ahead*/, ChannelReport& report) noexcept {
    for (int antenna = 0; antenna < cell_.antennas; ++antenna) {
        std::array<Complex, subcarriers> data_gains;
        std::ranges::transform(format_.data_tones(), data_gains.begin(),
                               [&](int tone) { return gains(antenna)[tone]; });
        for (int tap = 0; tap < SharedPrecoder::taps; ++tap) {
            taps_[antenna * SharedPrecoder::taps + tap] =
                dsp::correlate(data_gains, precoder_.response(tap));
        }
    }
    const float power = dsp::energy(taps_) / static_cast<float>(cell_.antennas);
    dsp::scale(taps_, power > 0 ? 1 / std::sqrt(power) : 0, taps_);

    report.frame = last_frame_;
    const auto means = std::span(gains_).first(shifts_.size());
    report.noise_dbfs = static_cast<float>(to_db(noise_power_ * means.size() / dsp::energy(means)));
    report.csi_bytes = precoder_.quantiser().packed_bytes();
    precoder_.quantiser().pack(taps_, terminal_, std::span(report.csi).first(report.csi_bytes));
}

bool Receiver::receive(const air::ReceivedFrame& frame, const Grant& grant,
                       std::span<Complex> symbols) noexcept {
    const auto* peers = grant.own.find<Peers>();
    const int users = peers != nullptr ? peers->count : 0;
    const int own = std::countr_zero(grant.streams[0]);
    if (own >= users || grant.stream_count() != width || grant.interleavers[0] >= book_.count()) {
        return false;
    }
    if (std::exchange(epoch_, grant.epoch) != grant.epoch) {
        precoder_.update(peers->used());
    }
    std::array<Code, max_peers> codes{};
    for (int user = 0; user < users; ++user) {
        codes[user] = code_of(cell_.seed, user, peers->all[user].amplitude);
    }

    const int count = frame.still_symbols(dsp::Modulation::qam4);
    for (int bit = 0; bit < bits; ++bit) {
        for (int first = 0; first < air::data_symbols; first += count) {
            detect(frame, grant, std::span(codes).first(users), bit, first, count, symbols);
        }
    }
    return true;
}

// One bit of `count` data symbols, with one filter. Chips are scaled to equal noise.
void Receiver::detect(const air::ReceivedFrame& frame, const Grant& grant,
                      std::span<const Code> codes, int bit, int first, int count,
                      std::span<Complex> symbols) noexcept {
    const int users = static_cast<int>(codes.size());
    const float middle = air::middle_of(first, count);
    std::array<int, chips> tones{};
    std::array<float, chips> scales{};
    std::array<Complex, max_peers * chips> signatures{};
    for (int chip = 0; chip < chips; ++chip) {
        const int subcarrier = book_.permutation(grant.interleavers[0])[bit * chips + chip];
        tones[chip] = format_.data_tones()[subcarrier];
        scales[chip] = std::sqrt(frame.weight(tones[chip]));
        const Complex* weight = precoder_.precoder(subcarrier).data();
        for (int antenna = 0; antenna < cell_.antennas; ++antenna) {
            Complex gain;
            for (int term = 0; term < frame.terms; ++term) {
                gain += scales[chip] * air::PilotFit::basis(term, middle) *
                        gains(antenna, term)[tones[chip]];
            }
            for (int user = 0; user < users; ++user) {
                signatures[user * chips + chip] += times(gain, *weight++) * codes[user][chip];
            }
        }
    }
    std::array<Complex, chips> filter;
    mmse_.prepare(std::span(signatures).first(users * chips), users, noise_power_);
    mmse_.filter(std::countr_zero(grant.streams[0]), filter);
    for (int index = first; index < first + count; ++index) {
        std::array<Complex, chips> received;
        for (int chip = 0; chip < chips; ++chip) {
            received[chip] = scales[chip] * frame.symbol(air::data_symbol(index))[tones[chip]];
        }
        bits_of(symbols)[index * bits + bit] = dsp::correlate(received, filter).real();
    }
}

}  // namespace chipcell::waveform::switched
