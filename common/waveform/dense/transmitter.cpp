#include "waveform/dense/transmitter.hpp"

#include <functional>
#include <numeric>

#include "dsp/kernels.hpp"
#include "waveform/dense/codes.hpp"
#include "waveform/dense/grant.hpp"

namespace chipcell::waveform::dense {
namespace {

/// What fading costs even the sphere decoder. The margin adds what a weaker detector needs.
constexpr float fading_loss = 1.12F;
constexpr double headroom_db = 1.5;

}  // namespace

Transmitter::Transmitter(const air::FrameFormat& format, const CellParameters& /*cell*/,
                         const BaseStationOptions& options, dsp::Executor& /*workers*/)
    : format_(format),
      budget_(from_db(options.power_budget_dbfs - headroom_db) * format.fft_size()),
      codes_(walsh_codes()),
      chips_(format.data_tones().size()),
      symbol_(chips_.size()) {
    streams_.reserve(chips_.size());
}

EpochPlan Transmitter::plan(std::uint32_t /*epoch*/, std::span<User> users) noexcept {
    streams_.clear();
    for (int index = 0; index < std::ssize(users); ++index) {
        User& user = users[index];
        if (const int count = user.grant.stream_count(); count > 0) {
            const float amplitude = fading_loss * user.target.scale() * user.noise_amplitude();
            streams_.insert(streams_.end(), count,
                            {index, amplitude,
                             dsp::mean_energy(user.target.modulation()) * amplitude * amplitude});
            user.grant.streams = {};
            user.grant.own.emplace<Loads>();
        }
    }
    const int shed = shed_for_power(users);
    const int count = static_cast<int>(streams_.size());
    per_group_ = std::max(1, (count + format_.groups() - 1) / format_.groups());

    for (int group = 0; group * per_group_ < count; ++group) {
        const auto members = std::span(streams_).subspan(
            group * per_group_, std::min(per_group_, count - group * per_group_));
        const float strongest = std::ranges::max(members, {}, &Stream::amplitude).amplitude;
        GroupLoads loads{};
        for (std::size_t code = 0; code < members.size(); ++code) {
            Stream& stream = members[code];
            loads[code] =
                Load(users[stream.user].target.modulation(), stream.amplitude / strongest);
            stream.amplitude = strongest * loads[code].amplitude();
        }
        for (std::size_t code = 0; code < members.size(); ++code) {
            Grant& grant = users[members[code].user].grant;
            users[members[code].user].cost += members[code].energy;
            grant.streams[group] |= 1U << code;
            grant.amplitudes[group] = strongest;
            grant.own.find<Loads>()->by_group[group] = loads;
        }
    }
    return {.streams = count, .shed_for_power = shed};
}

// Takes streams from the user whose streams cost most together.
int Transmitter::shed_for_power(std::span<User> users) noexcept {
    // Summed afresh: beside one absurd user's energy, the others' is lost to rounding.
    const auto energy = [this] {
        return std::transform_reduce(streams_.begin(), streams_.end(), 0.0, std::plus{},
                                     std::mem_fn(&Stream::energy));
    };
    int shed = 0;
    for (; energy() > budget_share * budget_ && !streams_.empty(); ++shed) {
        std::pair<double, std::size_t> greediest;
        double sum = 0;
        for (std::size_t i = 0; i < streams_.size(); ++i) {
            sum =
                (i > 0 && streams_[i].user == streams_[i - 1].user ? sum : 0) + streams_[i].energy;
            greediest = std::max(greediest, {sum, i});
        }
        users[streams_[greediest.second].user].is_shed_for_power = true;
        streams_.erase(streams_.begin() + greediest.second);
    }
    return shed;
}

FrameCost Transmitter::transmit(std::span<const User> users, air::FrameBuilder& frame) noexcept {
    FrameCost cost;
    cost.vectors = (streams_.size() + per_group_ - 1) / per_group_ * air::data_symbols;
    for (int symbol = 0; symbol < air::data_symbols; ++symbol) {
        std::ranges::fill(chips_, Complex{});
        int next = 0;
        for (const User& user : users) {
            const std::size_t width = user.symbols.size() / air::data_symbols;
            for (const Complex level : user.symbols.subspan(symbol * width, width)) {
                dsp::accumulate(row(codes_, next % per_group_), streams_[next].amplitude * level,
                                row(chips_, next / per_group_));
                ++next;
            }
        }
        for (int i = 0; i < std::ssize(chips_); ++i) {
            symbol_[format_.data_index(i / group_size, i % group_size)] = chips_[i];
        }
        cost.energy += dsp::energy(symbol_);
        frame.put_data(symbol, symbol_);
    }
    return cost;
}

}  // namespace chipcell::waveform::dense
