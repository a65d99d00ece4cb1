#include "waveform/sep/transmitter.hpp"

#include <algorithm>
#include <numeric>

#include "dsp/kernels.hpp"
#include "dsp/random.hpp"
#include "waveform/sep/block_planner.hpp"

namespace chipcell::waveform::sep {
namespace {

using air::data_symbols;
using air::group_size;

/// A frame's power depends on its symbols, which a plan cannot know. Plans keep this far below
/// the budget, so that hardly any frame has to be muted.
constexpr double headroom_db = 1.5;

/// A stream that costs this many budgets on an average channel is not tried at all.
constexpr double hopeless_budgets = 4;

/// No stream is sent further than 40 dB below the strongest of its group. It would be lost in what
/// rounding leaves of the others, and those would be shed for its sake.
constexpr float least_weight = 1e-4F;

}  // namespace

Transmitter::Group::Group(const CellParameters& cell, const precoding::PrecoderOptions& options)
    : interleavers(cell.own.get<Parameters>().chooses_signatures() ? 0 : cell.interleaver_bits,
                   cell.seed),
      precoder(options, cell.own.get<Parameters>().signatures != precoding::SignatureKind::random),
      levels(data_symbols * group_size),
      chips(data_symbols * group_size) {
    dealt.reserve(group_size);
    rows.reserve(group_size);
    priced_out.reserve(group_size);
    targets.reserve(group_size);
    channel.reserve(group_size * group_size);
}

// What one terminal claims of its noise, high or low, must not cost the others their streams.
void Transmitter::Group::bound_weights(double budget) noexcept {
    float heaviest = 0;
    for (int row = static_cast<int>(rows.size()) - 1; row >= 0; --row) {
        if (dealt[row].weight <= hopeless_budgets * budget) {
            heaviest = std::max(heaviest, dealt[row].weight);
            continue;
        }
        priced_out.push_back(rows[row].user);
        dealt.erase(dealt.begin() + row);
        rows.erase(rows.begin() + row);
        targets.erase(targets.begin() + row);
    }
    for (std::size_t row = 0; row < rows.size(); ++row) {
        if (const float least = least_weight * heaviest; dealt[row].weight < least) {
            rows[row].gain *= std::sqrt(std::exchange(dealt[row].weight, least) / least);
        }
    }
}

// A row of H is the signature times the reported magnitudes, over the noise: then N0 = 1, and the
// chips come out in the transmitter's units.
void Transmitter::Group::interleave() noexcept {
    plan.interleaver = interleavers.select(dealt);
    for (std::size_t row = 0; row < rows.size(); ++row) {
        const auto signature = interleavers.apply(plan.interleaver, dealt[row].signature);
        for (int chip = 0; chip < group_size; ++chip) {
            channel.push_back(rows[row].gain / rows[row].boost * dealt[row].magnitudes[chip] *
                              signature[chip]);
        }
    }
}

void Transmitter::Group::shed(int row) noexcept {
    rows.erase(rows.begin() + row);
    targets.erase(targets.begin() + row);
    channel.erase(channel.begin() + row * group_size, channel.begin() + (row + 1) * group_size);
}

precoding::PrecodeReport Transmitter::Group::precode() noexcept {
    return precoder.precode(std::span(levels).first(data_symbols * rows.size()), chips,
                            most_iterations);
}

/// ZF's mean |x|² if the rows were orthogonal.
double Transmitter::Group::orthogonal_power() const noexcept {
    double sum = 0;
    for (std::size_t row = 0; row < rows.size(); ++row) {
        sum += dsp::mean_energy(targets[row].modulation()) * std::pow(targets[row].scale(), 2) /
               dsp::energy(std::span(channel).subspan(row * group_size, group_size));
    }
    return sum;
}

int Transmitter::Group::costliest_row() const noexcept {
    int costliest = 0;
    for (int row = 1; row < std::ssize(rows); ++row) {
        costliest = precoder.zf_power(row) > precoder.zf_power(costliest) ? row : costliest;
    }
    return costliest;
}

/// The costliest stream of the user whose streams cost most together. Shedding those shares the
/// budget fairly: a distant terminal gets fewer streams, rather than none.
int Transmitter::Group::greediest_row(std::span<const double> costs) const noexcept {
    std::pair<double, double> worst;
    int greediest = 0;
    for (int row = 0; row < std::ssize(rows); ++row) {
        std::pair<double, double> cost{0, costs[row]};
        for (int other = 0; other < std::ssize(rows); ++other) {
            cost.first += rows[other].user == rows[row].user ? costs[other] : 0;
        }
        if (cost > worst) {
            worst = cost;
            greediest = row;
        }
    }
    return greediest;
}

/// The mean |x|² of one frame of random symbols.
double Transmitter::Group::probe_power(std::uint32_t epoch) noexcept {
    dsp::Random random(epoch);
    for (std::size_t i = 0; i < data_symbols * rows.size(); ++i) {
        const dsp::Modulation modulation = targets[i % rows.size()].modulation();
        levels[i] = dsp::symbol_of(random.below(1 << dsp::bits_per_symbol(modulation)), modulation);
    }
    return precode().power / data_symbols;
}

Transmitter::Transmitter(const air::FrameFormat& format, const CellParameters& cell,
                         const BaseStationOptions& options, dsp::Executor& workers)
    : format_(format),
      workers_(workers),
      parameters_(cell.own.get<Parameters>()),
      signatures_(format.groups(), cell),
      quantiser_(parameters_.csi_bits),
      kind_(options.own.get<Options>().precoder.kind),
      max_zf_loss_(from_db(options.own.get<Options>().max_zf_loss_db)),
      group_budget_(from_db(options.power_budget_dbfs - headroom_db) * format.fft_size() /
                    format.groups()),
      lanes_(format.data_tones().size()),
      symbol_(format.data_tones().size()) {
    precoding::PrecoderOptions precoder = options.own.get<Options>().precoder;
    precoder.vectors_per_channel = options.epoch_frames * data_symbols;
    groups_.reserve(format.groups());
    for (int group = 0; group < format.groups(); ++group) {
        groups_.emplace_back(cell, precoder);
    }
}

int Transmitter::csi_bytes() const noexcept {
    return quantiser_.packed_bytes(static_cast<int>(format_.data_tones().size()));
}

std::optional<Feature> Transmitter::needs() const noexcept {
    if (!parameters_.chooses_signatures()) {
        return std::nullopt;
    }
    return Feature{
        chosen_signatures,
        "it cannot follow signatures that are chosen from the reports; update it, or set "
        "signatures.kind = \"walsh\" or \"random\" at the base station"};
}

std::optional<double> Transmitter::affordable_snr_db(const ChannelReport& report) const noexcept {
    // The last quarter of the streams costs more than a step in modulation, so it is left to
    // shedding. Up to there, fading and interference take about 7 dB.
    constexpr double streams = 0.75 * group_size;
    constexpr double loss_db = 7;
    return to_db(group_budget() / streams) - loss_db - report.noise_dbfs;
}

void Transmitter::limit_iterations(int most) noexcept {
    for (Group& group : groups_) {
        group.most_iterations = most;
    }
}

EpochPlan Transmitter::plan(std::uint32_t epoch, std::span<User> users) noexcept {
    for (Group& group : groups_) {
        group.dealt.clear();
        group.rows.clear();
        group.priced_out.clear();
        group.targets.clear();
        group.channel.clear();
    }
    float load = 0;
    for (const User& user : users) {
        load += static_cast<float>(user.grant.stream_count()) / static_cast<float>(lanes_.size());
    }
    if (parameters_.chooses_signatures()) {
        deal_degrees(parameters_, format_.groups(), users);
    }
    for (int index = 0; index < std::ssize(users); ++index) {
        if (users[index].grant.stream_count() > 0) {
            add_rows(epoch, index, users[index], load);
        }
    }
    workers_.for_each(format_.groups(), [&](int number, int) {
        Group& group = groups_[number];
        group.bound_weights(group_budget());
        if (parameters_.chooses_signatures()) {
            choose_signatures(group, users);
        }
        fit(group, epoch);
    });
    complete_grants(users);

    EpochPlan total{.interleaver = groups_[0].plan.interleaver};
    for (const Group& group : groups_) {
        total.streams += group.plan.streams;
        total.shed_for_conditioning += group.plan.shed_for_conditioning;
        total.shed_for_power += static_cast<int>(group.priced_out.size());
        for (const int user : group.priced_out) {
            users[user].is_shed_for_power = true;
        }
    }
    return total;
}

void Transmitter::add_rows(std::uint32_t epoch, int index, const User& user, float load) noexcept {
    const float stretch =
        quantiser_.stretch_of(user.report->csi, static_cast<int>(format_.data_tones().size()));
    float gain = 1 / (stretch * user.noise_amplitude());
    if (parameters_.signatures == precoding::SignatureKind::walsh) {
        const float allowance_db =
            flat_allowance_db(user) + block_allowance_db(unknown_power(user),
                                                         parameters_.signature_degree, load,
                                                         user.target.sep());
        gain /= static_cast<float>(from_db(allowance_db / 2));
    }
    for (int number = 0; number < format_.groups(); ++number) {
        Group& group = groups_[number];
        for_each_bit(user.grant.streams[number], [&](int stream) {
            auto& dealt = group.dealt.emplace_back();
            if (!parameters_.chooses_signatures()) {
                dealt.signature = signatures_.values(epoch, number, stream);
            }
            quantiser_.unpack_comb(user.report->csi, number, format_.groups(), dealt.magnitudes);
            dealt.weight = dsp::mean_energy(user.target.modulation()) *
                           std::pow(user.target.scale() / gain, 2.0F);
            group.rows.push_back({index, stream, gain});
            group.targets.push_back(user.target);
        });
    }
}

// A block's chips give its streams their numbers, so a user's rows are put in that order.
void Transmitter::choose_signatures(Group& group, std::span<const User> users) const noexcept {
    std::array<Applicant, group_size> all;
    const auto applicants = std::span(all).first(group.rows.size());
    for (std::size_t row = 0; row < applicants.size(); ++row) {
        applicants[row] = {&users[group.rows[row].user], &group.dealt[row].magnitudes,
                           group.dealt[row].weight};
    }
    group.blocks = plan_blocks(parameters_, applicants, group_budget(), quantiser_);
    std::ranges::sort(applicants, {}, [](const Applicant& each) {
        return std::pair(each.user, each.place.number);
    });
    for (std::size_t row = 0; row < applicants.size(); ++row) {
        const precoding::BlockPlace place = applicants[row].place;
        group.dealt[row].signature = precoding::block_signature(place);
        group.rows[row].stream = place.number;
        group.rows[row].gain /= static_cast<float>(from_db(applicants[row].allowance_db / 2));
        group.rows[row].boost = group.blocks.boost_of(place.number);
    }
}

// Sheds streams until the channel is well conditioned and the power is within the budget.
void Transmitter::fit(Group& group, std::uint32_t epoch) const noexcept {
    group.plan = {};
    group.interleave();
    for (;;) {
        const auto refused = group.precoder.prepare(group.channel, group.targets).stream_to_shed;
        const double zf_power = group.precoder.zf_power();
        if (refused || zf_power > max_zf_loss_ * group.orthogonal_power()) {
            group.shed(refused ? *refused : group.costliest_row());
            ++group.plan.shed_for_conditioning;
            continue;
        }
        // Most plans end here: ZF's power is known in closed form, and no precoder needs twice
        // that.
        const double power = 2 * zf_power <= group_budget() ? zf_power : group.probe_power(epoch);
        if (power <= group_budget()) {
            group.plan.streams = static_cast<int>(group.rows.size());
            return;
        }

        // Near full load, each stream's going makes all others much cheaper, so a round aims at
        // only a part of the excess.
        std::array<double, group_size> shares{};
        for (int row = 0; row < std::ssize(group.rows); ++row) {
            shares[row] = group.precoder.zf_power(row) / zf_power;
        }
        double wanted = (1 - group_budget() / power) / 4;
        do {
            const int row = group.greediest_row(shares);
            wanted -= shares[row];
            group.priced_out.push_back(group.rows[row].user);
            group.shed(row);
            std::shift_left(shares.begin() + row, shares.end(), 1);
        } while (wanted > 0 && !group.rows.empty());
    }
}

void Transmitter::complete_grants(std::span<User> users) noexcept {
    std::array<int, air::max_groups> next_row{};  // rows are in the order of their users
    auto lane = lanes_.begin();
    for (int index = 0; index < std::ssize(users); ++index) {
        User& user = users[index];
        user.grant.streams = {};
        user.grant.landing = precoding::traits_of(kind_).landing;
        Blocks* const blocks =
            parameters_.chooses_signatures() ? &user.grant.own.emplace<Blocks>() : nullptr;
        for (int number = 0; number < format_.groups(); ++number) {
            Group& group = groups_[number];
            if (blocks != nullptr) {
                blocks->by_group[number] = group.blocks;
            }
            user.grant.interleavers[number] = group.plan.interleaver;
            const int rows = static_cast<int>(group.rows.size());
            for (int& row = next_row[number]; row < rows && group.rows[row].user == index; ++row) {
                user.grant.streams[number] |= 1U << group.rows[row].stream;
                user.grant.report = user.report->frame;
                user.grant.amplitudes[number] = group.precoder.scale(row) / group.rows[row].gain;
                user.cost += group.precoder.zf_power(row);
                *lane++ = {&group.levels[row], rows};
            }
        }
    }
}

FrameCost Transmitter::transmit(std::span<const User> users, air::FrameBuilder& frame) noexcept {
    std::span<const Lane> lanes = lanes_;
    for (const User& user : users) {
        const auto own = lanes.first(user.grant.stream_count());
        lanes = lanes.subspan(own.size());
        auto next = user.symbols.begin();
        for (int symbol = 0; symbol < data_symbols; ++symbol) {
            for (const Lane& lane : own) {
                lane.first[symbol * lane.stride] = *next++;
            }
        }
    }

    workers_.for_each(format_.groups(),
                      [&](int group, int) { groups_[group].report = groups_[group].precode(); });

    for (int symbol = 0; symbol < data_symbols; ++symbol) {
        for (int number = 0; number < format_.groups(); ++number) {
            const Complex* chips = &groups_[number].chips[symbol * group_size];
            for (int chip = 0; chip < group_size; ++chip) {
                symbol_[format_.data_index(number, chip)] = chips[chip];
            }
        }
        frame.put_data(symbol, symbol_);
    }

    FrameCost cost;
    for (const Group& group : groups_) {
        if (!group.rows.empty()) {
            const precoding::PrecodeReport& report = group.report;
            cost.add(
                {data_symbols, report.power, data_symbols * group.precoder.zf_power(),
                 report.power / from_db(report.gap_db), data_symbols * report.iterations,
                 precoding::uses_solver(kind_) ? precoding::name_of(group.precoder.solver()) : ""});
        }
    }
    return cost;
}

}  // namespace chipcell::waveform::sep
