#include "waveform/switched/downlink_transmitter.hpp"

#include <numeric>

#include "dsp/kernels.hpp"

namespace chipcell::waveform::switched {
namespace {

/// A subcarrier's power depends on the precoder and on the bits, which the plan leaves out.
constexpr double headroom_db = 3;

/// Of a bit, in the transmitter's units. On average the precoder's gain and the other users'
/// interference nearly cancel, and the margin sees to the rest.
float amplitude_of(const User& user) {
    return user.target.scale() * user.noise_amplitude();
}

}  // namespace

Transmitter::Transmitter(const air::FrameFormat& format, const CellParameters& cell,
                         const BaseStationOptions& options, dsp::Executor& /*workers*/)
    : cell_(cell),
      rule_(options.own.get<Options>().selection),
      budget_(from_db(options.power_budget_dbfs - headroom_db) * format.fft_size() / bits),
      book_(interleavers_of(cell, cell.interleaver_bits)),
      precoder_(format, cell),
      selector_(chips, subcarriers, max_peers, cell.antennas),
      effective_(subcarriers * max_peers * max_peers) {
    served_.reserve(max_peers);
    peers_.reserve(max_peers);
    codes_.reserve(max_peers * chips);
    noise_powers_.reserve(max_peers);
}

/// Returns how many the budget left out. When there are more users than codes, they take turns.
int Transmitter::choose_users(std::span<User> users) noexcept {
    served_.clear();
    const std::size_t first = turn_;
    for (std::size_t step = 0; step < users.size(); ++step) {
        const std::size_t index = (first + step) % users.size();
        if (users[index].grant.stream_count() > 0 && served_.size() < max_peers) {
            served_.push_back(static_cast<int>(index));
            turn_ = index + 1;
        }
        users[index].grant.streams = {};
    }
    const auto energy_of = [&](int index) { return std::pow(amplitude_of(users[index]), 2); };
    int shed = 0;
    for (; std::transform_reduce(served_.begin(), served_.end(), 0.0, std::plus{}, energy_of) >
           budget_share * budget_;
         ++shed) {
        const auto costliest = std::ranges::max_element(served_, {}, energy_of);
        users[*costliest].is_shed_for_power = true;
        served_.erase(costliest);
    }
    std::ranges::sort(served_);
    return shed;
}

EpochPlan Transmitter::plan(std::uint32_t /*epoch*/, std::span<User> users) noexcept {
    const int shed = choose_users(users);
    peers_.clear();
    codes_.clear();
    for (const int index : served_) {
        const User& user = users[index];
        const auto code = code_of(cell_.seed, static_cast<int>(peers_.size()), amplitude_of(user));
        codes_.insert(codes_.end(), code.begin(), code.end());
        Peer& peer = peers_.emplace_back(Peer{user.id, amplitude_of(user)});
        std::copy_n(user.report->csi.begin(), csi_bytes(), peer.csi.begin());
    }
    precoder_.update(peers_);
    interleaver_ = served_.empty() ? 0 : select_interleaver(users);

    for (std::size_t code = 0; code < served_.size(); ++code) {
        User& user = users[served_[code]];
        user.grant.report = user.report->frame;
        std::fill_n(user.grant.streams.begin(), width, 1U << code);
        std::fill_n(user.grant.amplitudes.begin(), width, peers_[code].amplitude);
        std::fill_n(user.grant.interleavers.begin(), width, interleaver_);
        auto& peers = user.grant.own.emplace<Peers>({static_cast<int>(peers_.size())});
        std::ranges::copy(peers_, peers.all.begin());
    }
    return {.streams = width * static_cast<int>(served_.size()),
            .shed_for_power = width * shed,
            .interleaver = interleaver_};
}

int Transmitter::select_interleaver(std::span<const User> users) noexcept {
    const int count = static_cast<int>(served_.size());
    noise_powers_.clear();
    for (const int index : served_) {
        noise_powers_.push_back(static_cast<float>(from_db(users[index].report->noise_dbfs)));
    }
    const auto effective = std::span(effective_).first(subcarriers * count * count);
    std::ranges::fill(effective, Complex{});
    for (int subcarrier = 0; subcarrier < subcarriers; ++subcarrier) {
        for (int user = 0; user < count; ++user) {
            for (int antenna = 0; antenna < cell_.antennas; ++antenna) {
                dsp::accumulate(precoder_.precoder(subcarrier).subspan(antenna * count, count),
                                precoder_.channel(subcarrier)[user * cell_.antennas + antenna],
                                effective.subspan((subcarrier * count + user) * count, count));
            }
        }
    }
    return selector_.select_down(book_, rule_, codes_, effective, noise_powers_);
}

FrameCost Transmitter::transmit(std::span<const User> users, air::FrameBuilder& frame) noexcept {
    const int count = static_cast<int>(served_.size());
    const auto places = book_.permutation(interleaver_);
    FrameCost cost;
    cost.vectors = count > 0 ? width * air::data_symbols : 0;
    for (int antenna = 0; antenna < cell_.antennas; ++antenna) {
        frame.put_pilots(antenna);
        for (int symbol = 0; symbol < air::data_symbols; ++symbol) {
            std::array<Complex, subcarriers> values{};
            for (int user = 0; user < count; ++user) {
                const auto signs = bits_of(users[served_[user]].symbols).subspan(symbol * bits);
                for (int chip = 0; chip < subcarriers; ++chip) {
                    values[places[chip]] +=
                        precoder_.precoder(places[chip])[antenna * count + user] *
                        (codes_[user * chips + chip % chips] * signs[chip / chips]);
                }
            }
            cost.energy += dsp::energy(values);
            frame.put_data(symbol, values, antenna);
        }
    }
    return cost;
}

}  // namespace chipcell::waveform::switched
