#include "waveform/sep/receiver.hpp"

#include <algorithm>

#include "dsp/kernels.hpp"

namespace chipcell::waveform::sep {
namespace {

/// ε over the ratio of noise to a chip's power. 1 is each subcarrier's own MMSE weight, but between
/// random signatures its bias brings back the other streams.
constexpr float orthogonal_regularisation = 1;
constexpr float random_regularisation = 0.5F;

/// Undoing that bias stops here, so that a decoder gets small values from a deep fade.
constexpr float least_bias = 0.4F;

/// PilotFit's basis at the data symbols, by term.
constexpr auto data_basis = [] {
    std::array<std::array<float, air::data_symbols>, air::PilotFit::max_terms> table{};
    for (int term = 0; term < air::PilotFit::max_terms; ++term) {
        for (int i = 0; i < air::data_symbols; ++i) {
            table[term][i] = air::PilotFit::basis(term, static_cast<float>(air::data_symbol(i)));
        }
    }
    return table;
}();

std::uint32_t chips_of(const precoding::Chips& signature) {
    std::uint32_t chips = 0;
    for (int chip = 0; chip < air::group_size; ++chip) {
        chips |= signature[chip] != Complex{} ? 1U << chip : 0;
    }
    return chips;
}

}  // namespace

Receiver::Receiver(const air::FrameFormat& format, const CellParameters& cell,
                   const TerminalOptions& /*options*/)
    : format_(format),
      parameters_(cell.own.get<Parameters>()),
      signatures_(format.groups(), cell),
      interleavers_(cell.interleaver_bits, cell.seed),
      quantiser_(parameters_.csi_bits),
      forecast_(format.tones()),
      weights_(format.tones(), 1),
      levels_(format.data_tones().size()),
      magnitudes_(format.data_tones().size()),
      chips_(air::group_size) {
    for (SentReport& report : sent_) {
        report.csi.resize(quantiser_.packed_bytes(static_cast<int>(levels_.size())));
    }
}

void Receiver::observe(const air::ReceivedFrame& frame) noexcept {
    last_frame_ = frame.header.frame;
    if (!frame.is_hit) {
        forecast_.observe(last_frame_, frame.gain);
    }
    noise_power_ = frame.usual_noise;
    std::fill(std::ranges::copy(frame.tone_weights, weights_.begin()).out, weights_.end(), 1.0F);
}

void Receiver::report(float frames_ahead, ChannelReport& report) noexcept {
    const auto powers = forecast_.expect(last_frame_, frames_ahead);
    std::ranges::transform(format_.data_tones(), magnitudes_.begin(),
                           [&](int tone) { return std::sqrt(weights_[tone] * powers[tone]); });
    SentReport& sent = sent_[reports_++ % sent_.size()];
    const float mean_gain = quantiser_.pack_stretched(magnitudes_, sent.csi);
    sent.frame = last_frame_;

    report.frame = last_frame_;
    report.noise_dbfs = static_cast<float>(to_db(noise_power_ / mean_gain));
    report.prediction_error = forecast_.is_checked() || frames_ahead == 0 ? forecast_.error() : 1;
    report.diversity = forecast_.diversity();
    report.csi_bytes = static_cast<int>(sent.csi.size());
    std::ranges::copy(sent.csi, report.csi.begin());
}

bool Receiver::recall(std::uint32_t report) noexcept {
    if (recalled_ != report) {
        const auto* sent = std::ranges::find(sent_, report, &SentReport::frame);
        if (sent == sent_.end()) {
            return false;
        }
        quantiser_.unpack(sent->csi, levels_);
        recalled_ = report;
    }
    return true;
}

// Returns the mean power that the chips were sent with, over the noise.
float Receiver::match(const air::ReceivedFrame& frame, int group, std::uint32_t chips) noexcept {
    float received = 0;
    float gain = std::numeric_limits<float>::min();
    for_each_bit(chips, [&](int number) {
        const int tone = format_.data_tones()[format_.data_index(group, number)];
        Series channel;
        channel.fill(frame.gain[tone]);
        for (int term = 1; term < frame.terms; ++term) {
            const Complex value = frame.term(term)[tone];
            for (int i = 0; i < air::data_symbols; ++i) {
                channel[i] += data_basis[term][i] * value;
            }
        }
        Chip& chip = chips_[number];
        for (int i = 0; i < air::data_symbols; ++i) {
            chip.values[i] = frame.symbol(air::data_symbol(i))[tone];
            chip.gains[i] = power_of(channel[i]);
        }
        received += weights_[tone] * dsp::energy(chip.values) / noise_power_ - air::data_symbols;
        gain += weights_[tone] * dsp::energy(channel);
        dsp::multiply_conjugate(chip.values, channel, chip.values);
    });
    return std::max(received, 0.1F * air::data_symbols) / gain;
}

// The streams of an orthogonal block all lose the same share of themselves to ε, which is put back.
void Receiver::realign(const air::ReceivedFrame& frame, int group, std::uint32_t chips) noexcept {
    const bool is_orthogonal = parameters_.signatures != precoding::SignatureKind::random;
    const float epsilon = (is_orthogonal ? orthogonal_regularisation : random_regularisation) /
                          match(frame, group, chips);
    Reals kept{};
    float whole = std::numeric_limits<float>::min();
    for_each_bit(chips, [&](int number) {
        const int index = format_.data_index(group, number);
        const float own_epsilon = epsilon / weights_[format_.data_tones()[index]];
        const float level = levels_[index];
        Reals& gains = chips_[number].gains;
        for (int i = 0; i < air::data_symbols; ++i) {
            const float weight = level / (gains[i] + own_epsilon);
            kept[i] += weight * gains[i];
            gains[i] = weight;
        }
        whole += level;
    });
    for (float& share : kept) {
        share = is_orthogonal ? 1 / std::max(share / whole, least_bias) : 1;
    }
    for_each_bit(chips, [&](int number) {
        Chip& chip = chips_[number];
        for (int i = 0; i < air::data_symbols; ++i) {
            chip.values[i] *= chip.gains[i] * kept[i];
        }
    });
}

// Over the stream's amplitude.
precoding::Chips Receiver::signature_of(const Grant& grant, int group, int stream) const noexcept {
    precoding::Chips signature;
    float amplitude = grant.amplitudes[group];
    if (parameters_.chooses_signatures()) {
        const GroupBlocks& blocks = grant.own.find<Blocks>()->by_group[group];
        signature = precoding::block_signature(blocks.place_of(stream));
        amplitude *= blocks.boost_of(stream);
    } else {
        signature = interleavers_.apply(grant.interleavers[group],
                                        signatures_.values(grant.epoch, group, stream));
    }
    dsp::scale(signature, 1 / amplitude, signature);
    return signature;
}

bool Receiver::receive(const air::ReceivedFrame& frame, const Grant& grant,
                       std::span<Complex> symbols) noexcept {
    if (!recall(grant.report) ||
        (parameters_.chooses_signatures() && grant.own.find<Blocks>() == nullptr)) {
        return false;
    }
    const int width = grant.stream_count();
    int column = 0;
    for (int group = 0; group < format_.groups(); ++group) {
        if (grant.interleavers[group] >= interleavers_.count()) {
            return false;
        }
        std::uint32_t realigned = 0;
        for_each_bit(grant.streams[group], [&](int stream) {
            const auto signature = signature_of(grant, group, stream);
            const std::uint32_t chips = chips_of(signature);
            if ((chips & ~realigned) != 0) {
                realign(frame, group, chips & ~realigned);
                realigned |= chips;
            }
            Series sum{};
            for_each_bit(chips, [&](int chip) {
                dsp::accumulate(chips_[chip].values, signature[chip], sum);
            });
            for (int symbol = 0; symbol < air::data_symbols; ++symbol) {
                symbols[symbol * width + column] = sum[symbol];
            }
            ++column;
        });
    }
    return true;
}

}  // namespace chipcell::waveform::sep
