#include "precoding/block_precoder.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "precoding/mask.hpp"

namespace chipcell::precoding {
namespace {

static_assert(group_chips <= GraphSize::always_factored, "so that no part refuses a stream late");

constexpr std::array small_part_chips{16, 16, 8, 8, 8, 8};

constexpr std::array<Complex, 1> unit_channel{1};

/// The vectors that are gathered for a part at once.
constexpr int part_batch = 64;

/// In proportion to the time that a precoder of so many chips takes.
int part_cost(int streams, int chips) {
    return streams == 0 ? 0 : streams * streams + 4 * chips;
}

std::uint32_t used_chips(const Complex* row) {
    // With a table in place of a shift, the loop is vectorised.
    static constexpr auto bits = [] {
        std::array<std::uint32_t, group_chips> table{};
        for (int chip = 0; chip < group_chips; ++chip) {
            table[chip] = 1U << chip;
        }
        return table;
    }();
    std::uint32_t mask = 0;
#pragma GCC unroll 1
    for (int chip = 0; chip < group_chips; ++chip) {
        const bool is_used = std::abs(row[chip].real()) + std::abs(row[chip].imag()) != 0;
        mask |= bits[chip] & -static_cast<std::uint32_t>(is_used);
    }
    return mask;
}

}  // namespace

BlockPrecoder::BlockPrecoder(PrecoderOptions options, bool splits) : options_(options) {
    parts_.reserve(splits ? 1 + small_part_chips.size() : 1);
    parts_.push_back({Precoder({group_chips, group_chips}, options), {}});
    if (!splits) {
        return;
    }
    for (const int size : small_part_chips) {
        parts_.push_back({Precoder({size, size}, options), {}});
    }
    probe_ = std::make_unique<Precoder>(GraphSize{1, 1}, options);
    rows_.resize(group_chips);
    lone_.reserve(group_chips);
    lone_weights_.resize(group_chips);
    part_targets_.resize(group_chips);
    part_levels_.resize(part_batch * group_chips);
    part_chips_.resize(part_batch * group_chips);
}

PrepareResult BlockPrecoder::prepare(std::span<const Complex> channel,
                                     std::span<const SepTarget> targets) noexcept {
    const int streams = static_cast<int>(targets.size());
    is_split_ = parts_.size() > 1 && streams > 0 && streams <= group_chips &&
                channel.size() >= targets.size() * group_chips && split(channel, streams);
    PrepareResult result = is_split_ ? prepare_lone(channel, targets)
                                     : parts_.front().precoder.prepare(channel, targets);
    for (Part& part : parts_) {
        if (is_split_ && result.ok() && part.load.rows != 0) {
            result = prepare_part(part, channel, targets);
        }
    }
    streams_ = result.ok() ? streams : 0;
    return result;
}

/// Shares the rows out among lone_ and parts_. Returns false if one precoder should take them all.
bool BlockPrecoder::split(std::span<const Complex> channel, int streams) noexcept {
    std::array<Block, group_chips> blocks;
    int count = 0;
    for (int row = 0; row < streams; ++row) {
        Block joined{1U << row, used_chips(&channel[row * group_chips])};
        int kept = 0;
        for (const Block block : std::span(blocks).first(count)) {
            if ((block.chips & joined.chips) != 0) {
                joined = {joined.rows | block.rows, joined.chips | block.chips};
            } else {
                blocks[kept++] = block;
            }
        }
        blocks[kept] = joined;
        count = kept + 1;
    }
    // SEP-THP fits its scale to the channel, and parts would give equal targets unequal scales.
    if (count < streams && uses_modulo(options_.kind) && uses_solver(options_.kind) &&
        !options_.scale_up) {
        return false;
    }
    lone_.clear();
    for (Part& part : parts_) {
        part.load = {};
    }
    std::ranges::sort(std::span(blocks).first(count), std::greater{}, [](Block block) {
        return std::pair(std::popcount(block.chips), ~block.rows);
    });
    for (const Block block : std::span(blocks).first(count)) {
        if (std::has_single_bit(block.rows)) {
            lone_.push_back({std::countr_zero(block.rows), block.chips, {}, 0});
        } else {
            pack(block);
        }
    }
    return std::popcount(parts_.front().load.rows) < streams;
}

/// Adds the block to the part where it adds least time. The first has room for every block.
void BlockPrecoder::pack(Block block) noexcept {
    Part* best = &parts_.front();
    int least = std::numeric_limits<int>::max();
    for (Part& part : parts_) {
        const int room = part.precoder.chips();
        const int rows = std::popcount(part.load.rows | block.rows);
        const int added = part_cost(rows, room) - part_cost(std::popcount(part.load.rows), room);
        if (rows <= room && std::popcount(part.load.chips | block.chips) <= room && added < least) {
            best = &part;
            least = added;
        }
    }
    best->load = {best->load.rows | block.rows, best->load.chips | block.chips};
}

PrepareResult BlockPrecoder::prepare_lone(std::span<const Complex> channel,
                                          std::span<const SepTarget> targets) noexcept {
    for (Lone& lone : lone_) {
        const Complex* gains = &channel[lone.row * group_chips];
        double power = 0;
        for (const int chip : Members(lone.chips)) {
            power += power_of(gains[chip]);
        }
        const SepTarget& target = targets[lone.row];
        const Lone& first = *std::ranges::find(
            lone_, target, [&](const Lone& other) { return targets[other.row]; });
        // Only the method knows its constellations, so it is asked on a channel of one chip.
        const bool asks = &first == &lone;
        if (!is_usable_row_power(power) ||
            (asks && !probe_->prepare(unit_channel, {&target, 1}).ok())) {
            return {lone.row};
        }
        lone.constellation = asks ? probe_->constellation(0) : first.constellation;
        lone.inverse_power = static_cast<float>(1 / power);
        for (const int chip : Members(lone.chips)) {
            lone_weights_[chip] = std::conj(gains[chip]) * lone.inverse_power;
        }
        const double scale = target.scale();
        rows_[lone.row] = {lone.constellation.scale,
                           dsp::mean_energy(target.modulation()) * scale * scale / power};
    }
    return {};
}

PrepareResult BlockPrecoder::prepare_part(Part& part, std::span<const Complex> channel,
                                          std::span<const SepTarget> targets) noexcept {
    const int width = part.precoder.chips();
    std::array<int, group_chips> row_of{};
    int streams = 0;
    for (const int row : Members(part.load.rows)) {
        Complex* gains = &part_chips_[streams * width];
        std::fill_n(gains, width, Complex{});
        for (const int chip : Members(part.load.chips)) {
            *gains++ = channel[row * group_chips + chip];
        }
        part_targets_[streams] = targets[row];
        row_of[streams++] = row;
    }
    const PrepareResult result = part.precoder.prepare(
        std::span(part_chips_).first(streams * width), std::span(part_targets_).first(streams));
    if (result.stream_to_shed) {
        return {row_of[*result.stream_to_shed]};
    }
    for (int k = 0; k < streams; ++k) {
        rows_[row_of[k]] = {part.precoder.scale(k), part.precoder.zf_power(k)};
    }
    return {};
}

SolverKind BlockPrecoder::solver() const {
    if (!is_split_) {
        return whole().solver();
    }
    const bool on_graph = std::ranges::any_of(parts_, [](const Part& part) {
        return part.load.rows != 0 && part.precoder.solver() == SolverKind::graph;
    });
    return on_graph ? SolverKind::graph : SolverKind::factored;
}

double BlockPrecoder::zf_power() const {
    double sum = 0;
    for (int row = 0; row < streams_; ++row) {
        sum += zf_power(row);
    }
    return sum;
}

PrecodeReport BlockPrecoder::precode(std::span<const Complex> levels, std::span<Complex> chips,
                                     int iteration_budget) noexcept {
    if (!is_split_) {
        return parts_.front().precoder.precode(levels, chips, iteration_budget);
    }
    if (streams_ == 0) {
        std::ranges::fill(chips, Complex{});
        return {};
    }
    const std::size_t vectors = std::min(levels.size() / streams_, chips.size() / group_chips);
    std::fill_n(chips.begin(), vectors * group_chips, Complex{});
    PrecodeReport sum;
    double excess = 0;
    for (std::size_t first = 0; first < vectors; first += part_batch) {
        const int count = static_cast<int>(std::min<std::size_t>(part_batch, vectors - first));
        const Complex* from = &levels[first * streams_];
        Complex* to = &chips[first * group_chips];
        sum.power += precode_lone(from, to, count);
        double iterations = 0;
        for (Part& part : parts_) {
            if (part.load.rows != 0) {
                const PrecodeReport report = precode_part(part, from, to, count, iteration_budget);
                iterations = std::max(iterations, report.iterations);
                sum.power += report.power;
                excess += report.power - report.power / from_db(report.gap_db);
            }
        }
        sum.iterations += iterations * count;
    }
    sum.iterations /= std::max<double>(vectors, 1);
    sum.gap_db = excess > 0 ? to_db(sum.power / std::max(sum.power - excess, 0.0)) : 0;
    return sum;
}

/// With no other stream to disturb, the cheapest place in a region is the one nearest to zero, and
/// the cheapest replica is the point itself. Returns the power.
double BlockPrecoder::precode_lone(const Complex* levels, Complex* chips,
                                   int vectors) const noexcept {
    const bool uses_regions = uses_solver(options_.kind);
    double power = 0;
    for (const Lone& lone : lone_) {
        const Constellation& own = lone.constellation;
        const float inner_pull = uses_regions ? own.half_width : 0;
        const float outer_pull = uses_regions && !own.is_periodic() ? own.top - own.outer_edge : 0;
        std::array<float, 2 * part_batch> axes;
        for (int vector = 0; vector < vectors; ++vector) {
            axes[2 * vector] = levels[vector * streams_ + lone.row].real();
            axes[2 * vector + 1] = levels[vector * streams_ + lone.row].imag();
        }
        for (float& axis : std::span(axes).first(2 * vectors)) {
            const float size = std::abs(axis);
            const float pull = size < own.top ? inner_pull : outer_pull;
            axis = std::copysign(own.scale * std::max(size - pull, 0.0F), axis);
        }
        float arriving = 0;
        for (int vector = 0; vector < vectors; ++vector) {
            arriving += power_of(Complex{axes[2 * vector], axes[2 * vector + 1]});
        }
        power += double{arriving} * lone.inverse_power;
        for (const int chip : Members(lone.chips)) {
            const Complex weight = lone_weights_[chip];
            for (int vector = 0; vector < vectors; ++vector) {
                chips[vector * group_chips + chip] =
                    times(weight, {axes[2 * vector], axes[2 * vector + 1]});
            }
        }
    }
    return power;
}

PrecodeReport BlockPrecoder::precode_part(Part& part, const Complex* levels, Complex* chips,
                                          int vectors, int iteration_budget) noexcept {
    const int streams = part.precoder.streams();
    const int width = part.precoder.chips();
    int k = 0;
    for (const int row : Members(part.load.rows)) {
        for (int vector = 0; vector < vectors; ++vector) {
            part_levels_[vector * streams + k] = levels[vector * streams_ + row];
        }
        ++k;
    }
    const PrecodeReport report =
        part.precoder.precode(std::span(part_levels_).first(vectors * streams),
                              std::span(part_chips_).first(vectors * width), iteration_budget);
    int column = 0;
    for (const int chip : Members(part.load.chips)) {
        for (int vector = 0; vector < vectors; ++vector) {
            chips[vector * group_chips + chip] = part_chips_[vector * width + column];
        }
        ++column;
    }
    return report;
}

}  // namespace chipcell::precoding
