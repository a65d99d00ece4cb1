#pragma once

#include <array>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <string_view>

#include "precoding/channel_inverse.hpp"
#include "precoding/factored_solver.hpp"
#include "precoding/report.hpp"
#include "precoding/sep_target.hpp"

namespace chipcell::precoding {

enum class PrecoderKind : std::uint8_t { zf, sep };

/// As users write them, in the enumeration's order.
inline constexpr std::array<std::string_view, 2> precoder_names{"zf", "sep"};

constexpr std::string_view name_of(PrecoderKind kind) {
    return precoder_names[static_cast<int>(kind)];
}

std::optional<PrecoderKind> parse_precoder(std::string_view name);

/// 1 ≤ max_streams ≤ chips ≤ max_chips.
struct GraphSize {
    static constexpr int max_chips = 1024;

    int max_streams = 32;
    int chips = 32;
};

struct PrecoderOptions {
    PrecoderKind kind = PrecoderKind::sep;

    /// The solver stops once it has proven its power to be this close to the least possible...
    double gap_db = 0.05;

    /// ...or after this many iterations.
    int max_iterations = 200;
};

struct [[nodiscard]] PrepareResult {
    /// Set if the channel is ill-conditioned: leave this stream out, and prepare again.
    std::optional<int> stream_to_shed;

    bool ok() const { return !stream_to_shed; }
};

/// Turns the symbols of K streams into N chips x, such that Hx lies in every stream's SEP region
/// to within 1e-3 of its scale. Allocates only when constructed. Not thread-safe.
class Precoder {
public:
    explicit Precoder(GraphSize size, PrecoderOptions options = {});

    /// Sets the channel for the batches that follow. K = targets.size() may change from call to
    /// call, and may be 0. `channel` is H, scaled so that N0 = 1: K rows of N gains, with zeros
    /// where a stream has no chip. Neither span is needed afterwards.
    ///
    /// Refuses a row that is zero or not finite, a row that depends on earlier ones, and a channel
    /// that float32 chips cannot serve; then it names the stream that costs most power. Streams
    /// beyond the capacity are refused from the last down. After a refusal, streams() is 0.
    PrepareResult prepare(std::span<const Complex> channel,
                          std::span<const SepTarget> targets) noexcept;

    int streams() const { return channel_.streams(); }
    int chips() const { return channel_.chips(); }

    /// The received amplitude of level 1.
    float scale(int stream) const { return channel_.target(stream).scale(); }

    /// ZF's mean |x|² for one vector of uniform symbols, on this channel and with these targets.
    double zf_power() const;

    /// One stream's term in zf_power(). Shedding the stream saves at least this much.
    double zf_power(int stream) const { return channel_.zf_power(stream); }

    /// Precodes any number of vectors. `levels` holds K points of the streams' odd-integer grids
    /// for each vector in turn, and `chips` receives N for each. With no streams, chips are zero.
    /// A caller short of time lowers `iteration_budget`, which costs power but never errors.
    PrecodeReport precode(std::span<const Complex> levels, std::span<Complex> chips,
                          int iteration_budget = std::numeric_limits<int>::max()) noexcept;

private:
    PrecoderOptions options_;
    ChannelInverse channel_;
    FactoredSolver solver_;
};

}  // namespace chipcell::precoding
