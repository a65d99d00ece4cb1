#pragma once

#include <array>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "dsp/executor.hpp"
#include "precoding/channel_inverse.hpp"
#include "precoding/factored_solver.hpp"
#include "precoding/graph_solver.hpp"
#include "precoding/inseparable.hpp"
#include "precoding/report.hpp"
#include "precoding/rzf.hpp"
#include "precoding/sep_target.hpp"
#include "precoding/thp.hpp"

namespace chipcell::precoding {

enum class PrecoderKind : std::uint8_t { zf, rzf, sep, thp, sep_thp };

/// As users write them, in the enumeration's order.
inline constexpr std::array<std::string_view, 5> precoder_names{"zf", "rzf", "sep", "thp",
                                                                "sep-thp"};

constexpr std::string_view name_of(PrecoderKind kind) {
    return precoder_names[static_cast<int>(kind)];
}

/// Whether the receiver must dsp::fold() what it gets, after dividing by the scale.
constexpr bool uses_modulo(PrecoderKind kind) {
    return kind == PrecoderKind::thp || kind == PrecoderKind::sep_thp;
}

/// Whether the chips come from a solver, and not from a formula.
constexpr bool uses_solver(PrecoderKind kind) {
    return kind == PrecoderKind::sep || kind == PrecoderKind::sep_thp;
}

enum class SolverKind : std::uint8_t { automatic, graph, factored };

inline constexpr std::array<std::string_view, 3> solver_names{"auto", "graph", "factored"};

constexpr std::string_view name_of(SolverKind kind) {
    return solver_names[static_cast<int>(kind)];
}

/// 1 ≤ max_streams ≤ chips ≤ max_chips.
struct GraphSize {
    static constexpr int max_chips = 1024;

    int max_streams = 32;
    int chips = 32;
};

struct PrecoderOptions {
    PrecoderKind kind = PrecoderKind::sep;
    SolverKind solver = SolverKind::automatic;

    /// The solver stops once it has proven its power to be this close to the least possible...
    double gap_db = 0.05;

    /// ...or after this many iterations. If empty, as many as suit the solver in use.
    std::optional<int> max_iterations{};

    /// β over the least that meets the target, from 1 to max_scale_up. Above 1, inner levels get
    /// boxes to move in. If empty it is 1, except that sep-thp chooses it for each channel.
    std::optional<double> scale_up{};
    static constexpr double max_scale_up = 10;

    /// How many vectors will share the cost of a prepare(). It guides SolverKind::automatic.
    int vectors_per_channel = 128;
};

struct [[nodiscard]] PrepareResult {
    /// Set if the channel is ill-conditioned: leave this stream out, and prepare again.
    /// inseparable_streams() tells which others are involved.
    std::optional<int> stream_to_shed;

    bool ok() const { return !stream_to_shed; }
};

/// Turns the symbols of K streams into N chips x, such that Hx lies in every stream's SEP region
/// to within 1e-3 of its scale. Allocates only when constructed. Not thread-safe.
class Precoder {
public:
    /// Up to this many streams, prepare() factors every channel. Above it the graph solver of `sep`
    /// goes without, unless it fails: see PrecodeReport::stream_to_shed.
    static constexpr int always_factored = 128;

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
    int chips() const { return channel_.chips(); }

    /// The solver for the channel last prepared: graph or factored. Precoders that need no solver
    /// count as factored. If the graph solver misses a region, the other takes the channel over.
    SolverKind solver() const { return solver_; }

    /// The received amplitude of level 1. Streams with equal targets have equal scales.
    float scale(int stream) const { return constellations_[stream].scale; }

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
    /// Longer batches are taken in parts of this many vectors.
    static constexpr int max_batch = 128;

    SolverKind choose_solver(bool factored) const noexcept;
    void choose_constellations() noexcept;
    std::optional<int> factor() noexcept;
    std::optional<int> prepare_solver(std::span<const Complex> channel) noexcept;
    void write_bounds(std::span<const Complex> levels) noexcept;
    PrecodeReport precode_batch(std::span<const Complex> levels, std::span<Complex> chips,
                                int iteration_budget) noexcept;

    PrecoderOptions options_;
    int streams_ = 0;
    SolverKind solver_ = SolverKind::factored;
    double gap_db_ = 0;  ///< For this channel.
    bool is_factored_ = false;
    std::vector<SepTarget> targets_;
    std::vector<Constellation> constellations_;
    std::vector<float> scales_;
    ChannelInverse channel_;
    FactoredSolver factored_;
    std::optional<GraphSolver> graph_;
    std::vector<Complex> low_;  ///< The bounds of a batch, for graph_.
    std::vector<Complex> high_;
    std::optional<RzfSearch> rzf_;
    std::optional<ReplicaChooser> thp_;
    std::vector<Complex> points_;  ///< Where RZF or THP has chosen that a batch shall arrive.
};

}  // namespace chipcell::precoding
