#include "waveform/cdm/transmitter.hpp"

#include "dsp/bits.hpp"
#include "dsp/kernels.hpp"

namespace chipcell::waveform::cdm {
namespace {

using detection::Guard;

/// The least power that the best receivers need, over that of plain 4-QAM in white noise. The
/// margin adds the rest.
constexpr double coded_loss_db = -6;
constexpr double uncoded_loss_db = 2;

/// A margin follows its user's slow fades only while the user is served. One that mostly waits for
/// its turn meets each fade unprepared, and loses whole blocks in it.
constexpr double waiting_loss_db = 3.5;

}  // namespace

Transmitter::Transmitter(const air::FrameFormat& format, const CellParameters& cell,
                         const BaseStationOptions& options, dsp::Executor& /*workers*/)
    : format_(format),
      layout_(format, cell),
      max_amplitude_(static_cast<float>(std::sqrt(from_db(options.power_budget_dbfs)))),
      payload_(layout_.blocks() * layout_.payload_bytes()),
      message_(layout_.block.message_bytes()),
      subcarriers_(layout_.block.size()) {}

// The epoch goes by lot, with a ticket for each stream that the scheduler dealt. A user that the
// budget cannot reach takes no part, so that its epochs go to the others.
EpochPlan Transmitter::plan(std::uint32_t /*epoch*/, std::span<User> users) noexcept {
    int dealt = 0;
    for (const User& user : users) {
        dealt += user.grant.stream_count();
    }
    const double loss_db = layout_.block.parameters().coded ? coded_loss_db : uncoded_loss_db;
    float amplitude = 0;
    User* winner = nullptr;
    int tickets = 0;
    for (User& user : users) {
        const int own = user.grant.stream_count();
        if (own == 0) {
            continue;
        }
        const double loss =
            from_db(loss_db + waiting_loss_db * std::sqrt(1.0 * (dealt - own) / dealt));
        const auto needed =
            static_cast<float>(std::sqrt(2 * loss) * user.target.scale() * user.noise_amplitude());
        user.is_shed_for_power = needed > std::sqrt(budget_share) * max_amplitude_;
        if (!user.is_shed_for_power && turns_.below(tickets += own) < own) {
            winner = &user;
            amplitude = needed;
        }
        user.grant.streams = {};
    }
    served_ = nullptr;
    if (winner == nullptr) {
        return {.shed_for_power =
                    std::ranges::any_of(users, &User::is_shed_for_power) ? layout_.width() : 0};
    }
    for (int stream = 0; stream < layout_.width(); ++stream) {
        winner->grant.streams[stream / air::group_size] |= 1U << stream % air::group_size;
    }
    winner->grant.amplitudes.fill(amplitude);
    served_ = winner;
    return {.streams = layout_.width()};
}

FrameCost Transmitter::transmit(std::span<const User> /*users*/,
                                air::FrameBuilder& frame) noexcept {
    frame.clear_data();
    if (served_ == nullptr) {
        return {};
    }
    dsp::BitWriter writer(payload_);
    for (const Complex symbol : served_->symbols) {
        writer.put(dsp::decide(symbol, dsp::Modulation::qam4), 2);
    }
    turns_.fill(std::span(payload_).subspan(served_->symbols.size() / 4));

    FrameCost cost;
    cost.vectors = format_.groups() * air::data_symbols;
    for (int index = 0; index < layout_.blocks(); ++index) {
        std::copy_n(&payload_[index * layout_.payload_bytes()], layout_.payload_bytes(),
                    message_.begin());
        layout_.block.modulate(message_, subcarriers_);
        const auto slot = frame.run(index / layout_.blocks_in_run)
                              .subspan(layout_.start_of(index) - layout_.guard,
                                       layout_.guard + layout_.window.block_samples());
        dsp::scale(layout_.window.samples_of(subcarriers_), served_->grant.amplitudes[0],
                   slot.subspan(layout_.guard));
        if (layout_.block.parameters().guard == Guard::cp) {
            std::ranges::copy(slot.last(layout_.guard), slot.begin());
        }
        // An OFDM symbol's energy is counted without its prefix.
        cost.energy += 1.0 * dsp::energy(slot) * format_.fft_size() / format_.symbol_samples();
    }
    return cost;
}

}  // namespace chipcell::waveform::cdm
