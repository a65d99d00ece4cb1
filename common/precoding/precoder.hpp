#pragma once

#include <limits>
#include <memory>
#include <optional>
#include <span>

#include "precoding/inseparable.hpp"
#include "precoding/method.hpp"

namespace chipcell::precoding {

struct [[nodiscard]] PrepareResult {
    /// Set if the channel is ill-conditioned: leave this stream out, and prepare again.
    /// inseparable_streams() tells which others are involved.
    std::optional<int> stream_to_shed;

    bool ok() const { return !stream_to_shed; }
};

/// Turns the symbols of K streams into N chips x, such that Hx lies in every stream's SEP region
/// to within 1e-3 of its scale, by the Method that the options name. Allocates only when
/// constructed. Not thread-safe.
class Precoder {
public:
    /// The graph solver splits a large graph over `executor`, which must outlive the precoder.
    explicit Precoder(GraphSize size, PrecoderOptions options = {},
                      dsp::Executor* executor = nullptr);

    /// Sets the channel for the batches that follow. K = targets.size() may change from call to
    /// call, and may be 0. `channel` is H, scaled so that N0 = 1: K rows of N gains, with zeros
    /// where a stream has no chip. Neither span is needed afterwards.
    ///
    /// Refuses a row that is zero or not finite, a row that depends on earlier ones, and a channel
    /// that float32 chips cannot serve; then it names the stream that costs most power. Streams
    /// beyond the capacity are refused from the last down. After a refusal, streams() is 0.
    PrepareResult prepare(std::span<const Complex> channel,
                          std::span<const SepTarget> targets) noexcept;

    int streams() const { return streams_; }
    int chips() const { return problem_.inverse().chips(); }

    /// The solver for the channel last prepared: graph or factored. Precoders that need no solver
    /// count as factored. If the graph solver misses a region, the other takes the channel over.
    SolverKind solver() const { return method_->solver(); }

    /// The received amplitude of level 1. Streams with equal targets have equal scales.
    float scale(int stream) const { return constellation(stream).scale; }
    const Constellation& constellation(int stream) const { return problem_.constellation(stream); }

    /// ZF's mean |x|² for one vector of uniform symbols, on this channel and with these targets.
    /// NaN if the channel has not been factored.
    double zf_power() const;

    /// One stream's term in zf_power(). Shedding the stream saves at least this much.
    double zf_power(int stream) const;

    /// Precodes any number of vectors. `levels` holds K points of the streams' odd-integer grids
    /// for each vector in turn, and `chips` receives N for each. With no streams, chips are zero.
    /// A caller short of time lowers `iteration_budget`, which costs power but never errors.
    PrecodeReport precode(std::span<const Complex> levels, std::span<Complex> chips,
                          int iteration_budget = std::numeric_limits<int>::max()) noexcept;

private:
    std::unique_ptr<Method> method_;
    Problem problem_;
    int streams_ = 0;
};

}  // namespace chipcell::precoding
