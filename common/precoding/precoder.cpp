#include "precoding/precoder.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <stdexcept>

namespace chipcell::precoding {
namespace {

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

template <typename Kind>
std::optional<Kind> parse(std::span<const std::string_view> names, std::string_view name) {
    const auto index = std::ranges::find(names, name) - names.begin();
    return index < std::ssize(names) ? std::optional(static_cast<Kind>(index)) : std::nullopt;
}

}  // namespace

std::optional<PrecoderKind> parse_precoder(std::string_view name) {
    return parse<PrecoderKind>(precoder_names, name);
}

std::optional<SolverKind> parse_solver(std::string_view name) {
    return parse<SolverKind>(solver_names, name);
}

Precoder::Precoder(GraphSize size, PrecoderOptions options, dsp::Executor* /*executor*/)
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
    if (const auto dependent = channel_.factor(targets)) {
        return {dependent};
    }
    if (thp_) {
        thp_->order(channel_, targets);
    }
    choose_constellations(targets);
    if (const auto costliest = channel_.aim(std::span(constellations_).first(streams))) {
        return {costliest};
    }
    if (rzf_) {
        rzf_->prepare(channel_);
    }
    if (thp_) {
        thp_->prepare(channel_);
    }
    if (uses_solver(options_.kind)) {
        factored_.prepare(channel_);
    }
    streams_ = streams;
    return {};
}

void Precoder::choose_constellations(std::span<const SepTarget> targets) noexcept {
    for (std::size_t k = 0; k < targets.size(); ++k) {
        if (k > 0 && targets[k] == targets[k - 1]) {
            constellations_[k] = constellations_[k - 1];
        } else if (thp_) {
            const double chosen = uses_solver(options_.kind) ? thp_->scale_up(targets[k]) : 1;
            constellations_[k] =
                Constellation::periodic(targets[k], options_.scale_up.value_or(chosen));
        } else {
            constellations_[k] = Constellation::standard(targets[k], options_.scale_up.value_or(1));
        }
    }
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
        sum.iterations += report.iterations * count;
        sum.power += report.power;
        least_power += report.power / from_db(report.gap_db);
    }
    sum.iterations /= std::max<double>(vectors, 1);
    sum.gap_db = sum.power > least_power ? to_db(sum.power / least_power) : 0;
    return sum;
}

PrecodeReport Precoder::precode_batch(std::span<const Complex> levels, std::span<Complex> chips,
                                      int iteration_budget) noexcept {
    const int budget = std::min(options_.max_iterations.value_or(200), iteration_budget);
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
    return factored_.solve(channel_, levels, {options_.gap_db, budget}, chips);
}

}  // namespace chipcell::precoding
