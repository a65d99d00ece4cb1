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
    if (options.max_iterations < 1 || options.max_iterations > 1'000'000) {
        throw std::invalid_argument(fmt::format(
            "a precoder budget of {} iterations; use 1 to 1000000", options.max_iterations));
    }
    return options;
}

}  // namespace

std::optional<PrecoderKind> parse_precoder(std::string_view name) {
    const auto index = std::ranges::find(precoder_names, name) - precoder_names.begin();
    return index < std::ssize(precoder_names) ? std::optional(static_cast<PrecoderKind>(index))
                                              : std::nullopt;
}

Precoder::Precoder(GraphSize size, PrecoderOptions options)
    : options_(checked(size, options)),
      channel_(size.max_streams, size.chips),
      solver_(size.max_streams, size.chips) {}

PrepareResult Precoder::prepare(std::span<const Complex> channel,
                                std::span<const SepTarget> targets) noexcept {
    const PrepareResult result{channel_.prepare(channel, targets)};
    if (result.ok() && options_.kind == PrecoderKind::sep) {
        solver_.prepare(channel_);
    }
    return result;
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
    if (options_.kind == PrecoderKind::zf) {
        return solver_.zero_force(channel_, levels, chips);
    }
    const StoppingRule rule{options_.gap_db, std::min(options_.max_iterations, iteration_budget)};
    return solver_.solve(channel_, levels, rule, chips);
}

}  // namespace chipcell::precoding
