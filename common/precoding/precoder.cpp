#include "precoding/precoder.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <stdexcept>

#include "precoding/solver_choice.hpp"

namespace chipcell::precoding {
namespace {

constexpr int factored_iterations = 200;

PrecoderOptions checked(GraphSize size, PrecoderOptions options) {
    if (size.chips < 1 || size.chips > GraphSize::max_chips) {
        throw std::invalid_argument(
            fmt::format("a precoder for {} chips; use 1 to {}", size.chips, GraphSize::max_chips));
    }
    if (size.max_streams < 1 || size.max_streams > size.chips) {
        throw std::invalid_argument(
            fmt::format("a precoder for {} streams; use 1 to the number of chips, {}",
                        size.max_streams, size.chips));
    }
    if (!(options.gap_db >= 1e-4 && options.gap_db <= 10)) {
        throw std::invalid_argument(
            fmt::format("a precoder gap of {} dB; use 0.0001 to 10", options.gap_db));
    }
    if (const int budget = options.max_iterations.value_or(1); budget < 1 || budget > 1'000'000) {
        throw std::invalid_argument(
            fmt::format("a precoder budget of {} iterations; use 1 to 1000000", budget));
    }
    if (const double scale_up = options.scale_up.value_or(1);
        !(scale_up >= 1 && scale_up <= PrecoderOptions::max_scale_up)) {
        throw std::invalid_argument(fmt::format("a constellation scale-up of {}; use 1 to {}",
                                                scale_up, PrecoderOptions::max_scale_up));
    }
    if (options.vectors_per_channel < 1) {
        throw std::invalid_argument(
            fmt::format("{} vectors for each channel; use 1 or more", options.vectors_per_channel));
    }
    return options;
}

}  // namespace

Precoder::Precoder(GraphSize size, PrecoderOptions options, dsp::Executor* executor)
    : options_(checked(size, options)),
      constellations_(size.max_streams),
      channel_(size.max_streams, size.chips),
      factored_(size.max_streams, size.chips) {
    if (options.kind == PrecoderKind::rzf) {
        rzf_.emplace(size.max_streams);
    }
    if (uses_modulo(options.kind)) {
        thp_.emplace(size.max_streams);
    }
    if (uses_solver(options.kind) && options.solver != SolverKind::factored) {
        graph_.emplace(size.max_streams, size.chips, executor);
        low_.resize(max_batch * size.max_streams);
        high_.resize(low_.size());
    }
    targets_.reserve(size.max_streams);
    scales_.reserve(size.max_streams);
    points_.resize(rzf_ || thp_ ? max_batch * size.max_streams : 0);
}

PrepareResult Precoder::prepare(std::span<const Complex> channel,
                                std::span<const SepTarget> targets) noexcept {
    streams_ = 0;
    const int streams = static_cast<int>(targets.size());
    if (targets.size() > constellations_.size() || channel.size() < targets.size() * chips()) {
        return {streams - 1};
    }
    if (streams == 0) {
        return {};
    }
    if (const auto unusable = channel_.load(channel, streams)) {
        return {unusable};
    }
    targets_.assign(targets.begin(), targets.end());
    const bool factor_anyway = thp_ || streams <= always_factored;
    solver_ = choose_solver(factor_anyway);
    is_factored_ = false;
    if (!factor_anyway && solver_ == SolverKind::graph) {
        choose_constellations();
    } else if (const auto refused = factor()) {
        return {refused};
    }
    if (const auto refused = prepare_solver(channel)) {
        return {refused};
    }
    streams_ = streams;
    return {};
}

SolverKind Precoder::choose_solver(bool factored) const noexcept {
    const SolverLoad load{targets_,         chips(), channel_.edges(), options_.vectors_per_channel,
                          thp_.has_value(), factored};
    return graph_ && (options_.solver == SolverKind::graph || graph_is_cheaper(load))
               ? SolverKind::graph
               : SolverKind::factored;
}

void Precoder::choose_constellations() noexcept {
    gap_db_ = options_.gap_db;
    for (std::size_t k = 0; k < targets_.size(); ++k) {
        const SepTarget& target = targets_[k];
        if (k > 0 && target == targets_[k - 1]) {
            constellations_[k] = constellations_[k - 1];
        } else if (thp_) {
            const double chosen = uses_solver(options_.kind) ? thp_->scale_up(target) : 1;
            if (!options_.scale_up) {
                // The net gain is about what the scale-up costs; a wider gap could waste it all.
                gap_db_ = std::min(gap_db_, to_db(chosen * chosen) / 2);
            }
            constellations_[k] =
                Constellation::periodic(target, options_.scale_up.value_or(chosen));
        } else {
            constellations_[k] = Constellation::standard(target, options_.scale_up.value_or(1));
        }
    }
}

/// The dense algebra. It chooses the constellations on the way, since SEP-THP's depend on it.
std::optional<int> Precoder::factor() noexcept {
    if (const auto dependent = channel_.factor(targets_)) {
        return dependent;
    }
    if (thp_) {
        thp_->order(channel_, targets_);
    }
    choose_constellations();
    if (const auto costliest = channel_.aim(std::span(constellations_).first(targets_.size()))) {
        return costliest;
    }
    if (rzf_) {
        rzf_->prepare(channel_);
    }
    if (thp_) {
        thp_->prepare(channel_);
    }
    is_factored_ = true;
    return std::nullopt;
}

std::optional<int> Precoder::prepare_solver(std::span<const Complex> channel) noexcept {
    if (graph_ && solver_ == SolverKind::graph) {
        scales_.resize(targets_.size());
        for (int k = 0; k < std::ssize(scales_); ++k) {
            scales_[k] = scale(k);
        }
        return graph_->prepare(channel, scales_);
    }
    if (uses_solver(options_.kind)) {
        factored_.prepare(channel_);
    }
    return std::nullopt;
}

double Precoder::zf_power(int stream) const {
    return is_factored_ ? channel_.zf_power(stream) : std::numeric_limits<double>::quiet_NaN();
}

double Precoder::zf_power() const {
    double sum = 0;
    for (int stream = 0; stream < streams(); ++stream) {
        sum += zf_power(stream);
    }
    return sum;
}

PrecodeReport Precoder::precode(std::span<const Complex> levels, std::span<Complex> chips,
                                int iteration_budget) noexcept {
    if (streams() == 0) {
        std::ranges::fill(chips, Complex{});
        return {};
    }
    const std::size_t vectors = std::min(levels.size() / streams_, chips.size() / channel_.chips());
    PrecodeReport sum;
    double least_power = 0;
    for (std::size_t first = 0; first < vectors; first += max_batch) {
        const std::size_t count = std::min<std::size_t>(max_batch, vectors - first);
        const PrecodeReport report = precode_batch(
            levels.subspan(first * streams_, count * streams_),
            chips.subspan(first * channel_.chips(), count * channel_.chips()), iteration_budget);
        if (report.stream_to_shed) {
            streams_ = 0;
            std::ranges::fill(chips, Complex{});
            return report;
        }
        sum.iterations += std::round(report.iterations * count);
        sum.power += report.power;
        least_power += report.power / from_db(report.gap_db);
    }
    sum.iterations /= std::max<double>(vectors, 1);
    sum.gap_db = sum.power > least_power ? to_db(sum.power / least_power) : 0;
    return sum;
}

PrecodeReport Precoder::precode_batch(std::span<const Complex> levels, std::span<Complex> chips,
                                      int iteration_budget) noexcept {
    const int budget =
        std::min(options_.max_iterations.value_or(factored_iterations), iteration_budget);
    if (rzf_) {
        const auto points = std::span(points_).first(levels.size());
        const double tried = rzf_->choose(channel_, levels, budget, points);
        PrecodeReport report = factored_.zero_force(channel_, points, chips);
        report.iterations = tried * streams_ / levels.size();
        return report;
    }
    if (thp_) {
        thp_->choose(channel_, levels, points_);
        levels = std::span(points_).first(levels.size());
    }
    if (!uses_solver(options_.kind)) {
        return factored_.zero_force(channel_, levels, chips);
    }
    if (graph_ && solver_ == SolverKind::graph) {
        write_bounds(levels);
        const int rounds = options_.max_iterations.value_or(graph::Budget{}.iterations);
        const GraphReport report = graph_->solve(
            std::span(low_).first(levels.size()), std::span(high_).first(levels.size()),
            {gap_db_, std::min(rounds, iteration_budget)}, chips);
        if (report.feasible()) {
            return {report.iterations, report.power, report.gap_db};
        }
        if (const auto refused = is_factored_ ? std::nullopt : factor()) {
            return {.stream_to_shed = refused};
        }
        factored_.prepare(channel_);
        solver_ = SolverKind::factored;
    }
    return factored_.solve(channel_, levels, {gap_db_, budget}, chips);
}

void Precoder::write_bounds(std::span<const Complex> levels) noexcept {
    for (std::size_t at = 0; at < levels.size();) {
        for (int k = 0; k < streams_; ++k, ++at) {
            const auto re = constellations_[k].region(levels[at].real());
            const auto im = constellations_[k].region(levels[at].imag());
            low_[at] = {re.first, im.first};
            high_[at] = {re.second, im.second};
        }
    }
}

}  // namespace chipcell::precoding
