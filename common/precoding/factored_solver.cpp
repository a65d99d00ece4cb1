#include "precoding/factored_solver.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "precoding/options.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "precoding/factored_solver.cpp"
#include <hwy/foreach_target.h>

#include "precoding/packed_tile-inl.hpp"
#include "precoding/panel-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace chipcell::precoding::HWY_NAMESPACE {

using Stream = FactoredSolver::Stream;

/// A block of real rows times one axis of two panels. Row i gives sums 2i and 2i + 1.
struct RealProduct {
    Vector sums[2 * row_block];

    HWY_INLINE RealProduct(const float* rows, std::ptrdiff_t stride, int columns,
                           const float* first, const float* second) {
        for (Vector& sum : sums) {
            sum = hn::Zero(d);
        }
#pragma GCC unroll 2
        for (std::ptrdiff_t column = 0; column < columns; ++column) {
            const Vector x = hn::Load(d, first + column * panel_row);
            const Vector y = hn::Load(d, second + column * panel_row);
            for (int i = 0; i < row_block; ++i) {
                const Vector weight = hn::Set(d, rows[i * stride + column]);
                sums[2 * i] = hn::MulAdd(weight, x, sums[2 * i]);
                sums[2 * i + 1] = hn::MulAdd(weight, y, sums[2 * i + 1]);
            }
        }
    }
};

/// The float32 side of as many vectors as there are lanes. z and the bounds are in levels.
class Panels {
public:
    Panels(const ChannelInverse& channel, FactoredSolver::State& state, int side)
        : channel_(channel),
          state_(state),
          streams_(channel.streams()),
          panel_size_(panel_size(streams_)),
          spare_(state.panels.data()),
          z_(spare_ + panel_size_ + side * (4 * panel_size_ + panel_size(channel.chips()))),
          lambda_(z_ + panel_size_),
          low_(lambda_ + panel_size_),
          high_(low_ + panel_size_),
          x_(high_ + panel_size_) {}

    /// Sets z to the levels of `count` vectors. Idle lanes and padding rows stay zero throughout.
    void load(const Complex* levels, int count) { load_panel(levels, streams_, count, z_); }

    /// Turns the levels into regions.
    void open_regions() {
        const float* z = z_;
        float* low = low_;
        float* high = high_;
        for (int row = 0; row < panel_size_ / panel_row; ++row) {
            const Constellation constellation = channel_.constellation(std::min(row, streams_ - 1));
            for (const int at : {row * panel_row, row * panel_row + lanes}) {
                const Vector level = hn::Load(d, z + at);
                const Reach reach = reach_of(constellation, level);
                const Vector near = hn::CopySignToAbs(reach.near, level);
                const Vector far = hn::CopySignToAbs(reach.far, level);
                hn::Store(hn::Min(near, far), d, low + at);
                hn::Store(hn::Max(near, far), d, high + at);
            }
        }
    }

    const float* low() const { return low_; }
    const float* high() const { return high_; }

    /// The OSN step, as a function of one axis: z = clip(v) and λ = R·(z − v).
    auto output_nodes() {
        return [z = z_, lambda = lambda_, low = low_, high = high_](const Stream& stream, int at,
                                                                    Vector v) HWY_ATTR {
            const Vector clipped = hn::Clamp(v, hn::Load(d, low + at), hn::Load(d, high + at));
            hn::Store(clipped, d, z + at);
            hn::Store((clipped - v) * hn::Set(d, stream.to_multiplier), d, lambda + at);
        };
    }

    /// Starts from z = clip(0) and a guess of u.
    void start() {
        const auto update = output_nodes();
        for (int at = 0; at < panel_size_; at += lanes) {
            const Stream& stream = state_.streams[at / panel_row];
            const Vector z =
                hn::Clamp(hn::Zero(d), hn::Load(d, low_ + at), hn::Load(d, high_ + at));
            update(stream, at, z * hn::Set(d, 1 - stream.first_pull));
        }
    }

    /// One iteration of plain ADMM, which converges from any start.
    HWY_NOINLINE void iterate() {
        constexpr float relaxation = 1.85F;
        for (int at = 0; at < streams_ * panel_row; at += lanes) {
            const Stream& stream = state_.streams[at / panel_row];
            const Vector pull = hn::Load(d, lambda_ + at) * hn::Set(d, 1 / stream.to_multiplier);
            hn::Store(pull, d, lambda_ + at);
            hn::Store((hn::Load(d, z_ + at) + pull) * hn::Set(d, stream.to_units), d, spare_ + at);
        }
        for_each_product(
            state_.step, spare_,
            [streams = state_.streams.data(), z = z_, pull = lambda_, update = output_nodes()](
                int at, Vector product) HWY_ATTR {
                const Stream& stream = streams[at / panel_row];
                const Vector v = hn::MulAdd(hn::Load(d, pull + at), hn::Set(d, relaxation - 1),
                                            hn::Load(d, z + at));
                update(stream, at,
                       hn::NegMulAdd(product, hn::Set(d, relaxation * stream.to_levels), v));
            });
    }

    /// x = H⁺z.
    HWY_NOINLINE void form_chips() {
        Vector sums[2] = {hn::Zero(d), hn::Zero(d)};
        for_each_product(channel_.pseudo_inverse(), z_,
                         [&sums, x = x_](int at, Vector chip) HWY_ATTR {
                             hn::Store(chip, d, x + at);
                             sums[0] = hn::MulAdd(chip, chip, sums[0]);
                             std::swap(sums[0], sums[1]);
                         });
        power_ = total(sums[0] + sums[1]);
    }

    /// The same for this side and another. They share the loads of H⁺ = A + jB, which makes it pay
    /// to take three real products for z = p + jq: Ap, Bq and (A + B)(p + q).
    HWY_NOINLINE void form_chips_with(Panels& other) {
        const SplitMatrix<float>& matrix = channel_.pseudo_inverse();
        const std::ptrdiff_t stride = matrix.stride();
        const int streams = streams_;
        const float* const z[2] = {z_, other.z_};
        float* const x[2] = {x_, other.x_};
        float* const both = spare_;
        for (int at = 0; at < streams * panel_row; at += panel_row) {
            for (int side = 0; side < 2; ++side) {
                hn::Store(hn::Load(d, z[side] + at) + hn::Load(d, z[side] + at + lanes), d,
                          both + at + side * lanes);
            }
        }
        Vector power[2] = {hn::Zero(d), hn::Zero(d)};
        HWY_ALIGN float a_plus_b[row_block * GraphSize::max_chips];
        for (int row = 0; row < matrix.rows(); row += row_block) {
            const float* a = matrix.real(row);
            for (int i = 0; i < row_block; ++i) {
                const float* in = a + 2 * i * stride;
                for (int at = 0; at < streams; at += lanes) {
                    hn::Store(hn::Load(d, in + at) + hn::Load(d, in + stride + at), d,
                              a_plus_b + i * stride + at);
                }
            }
            const RealProduct ap(a, 2 * stride, streams, z[0], z[1]);
            const RealProduct bq(a + stride, 2 * stride, streams, z[0] + lanes, z[1] + lanes);
            const RealProduct all(a_plus_b, stride, streams, both, both + lanes);
#pragma GCC unroll 8
            for (int i = 0; i < 2 * row_block; ++i) {
                const Vector re = ap.sums[i] - bq.sums[i];
                const Vector im = all.sums[i] - (ap.sums[i] + bq.sums[i]);
                float* out = x[i % 2] + (row + i / 2) * panel_row;
                hn::Store(re, d, out);
                hn::Store(im, d, out + lanes);
                power[i % 2] += hn::MulAdd(re, re, im * im);
            }
        }
        power_ = total(power[0]);
        other.power_ = total(power[1]);
    }

    /// Of the chips last formed.
    double power() const {
        return power_;
    }

    /// No feasible chips have less power than this. λ = −Ru points into the regions at z, so any
    /// feasible x has λ·Hx ≥ λ·z, and by Cauchy-Schwarz |x|² ≥ (λ·z)² / |Hᴴλ|².
    template <std::size_t sides>
    static HWY_NOINLINE double dual_bound(std::span<const Panels, sides> tile) {
        const ChannelInverse& channel = tile[0].channel_;
        const float* lambda[sides];
        Vector norm[sides];
        for (std::size_t side = 0; side < sides; ++side) {
            lambda[side] = tile[side].lambda_;
            norm[side] = hn::Set(d, std::numeric_limits<float>::min());
        }
        for (int chip = 0; chip < channel.chips(); ++chip) {
            SparseSum sums[sides];
            for (const SparseMatrix::Entry& entry : channel.adjoint().row(chip)) {
                for (std::size_t side = 0; side < sides; ++side) {
                    sums[side].add(entry, lambda[side]);
                }
            }
            for (std::size_t side = 0; side < sides; ++side) {
                const auto [re, im] = sums[side].value();
                norm[side] += hn::MulAdd(re, re, im * im);
            }
        }
        Vector bound = hn::Zero(d);
        for (std::size_t side = 0; side < sides; ++side) {
            const Vector support = hn::ZeroIfNegative(tile[side].support());
            bound += support / norm[side] * support;
        }
        return total(bound);
    }

    /// Whether rounding has carried Hx so far from z that the chips need refining.
    bool strays() const {
        Vector peak[2] = {hn::Zero(d), hn::Zero(d)};
        for (int at = 0; at < streams_ * panel_row; at += panel_row) {
            peak[0] = hn::Max(peak[0], hn::Abs(hn::Load(d, z_ + at)));
            peak[1] = hn::Max(peak[1], hn::Abs(hn::Load(d, z_ + at + lanes)));
        }
        if (hn::AllTrue(d, hn::Max(peak[0], peak[1]) < hn::Set(d, channel_.safe_level()))) {
            return false;
        }
        constexpr float max_error = 4e-4F;  // In levels.
        Vector worst = hn::Zero(d);
        for (int stream = 0; stream < streams_; ++stream) {
            const auto [re, im] = sparse_product(channel_.graph().row(stream), x_);
            const Vector to_levels = hn::Set(d, 1 / channel_.constellation(stream).scale);
            const float* z = z_ + stream * panel_row;
            worst = hn::Max(worst, hn::Max(hn::AbsDiff(re * to_levels, hn::Load(d, z)),
                                           hn::AbsDiff(im * to_levels, hn::Load(d, z + lanes))));
        }
        return !hn::AllTrue(d, worst < hn::Set(d, max_error));
    }

    /// x += H⁺(z − Hx). The terms of Hx nearly cancel, so they are summed in double.
    HWY_NOINLINE void refine() {
        for (int stream = 0; stream < streams_; ++stream) {
            double received[panel_row] = {};
            for (const auto& [chip, gain] : channel_.graph().row(stream)) {
                const double a = gain.real();
                const double b = gain.imag();
                const float* x = x_ + chip * panel_row;
#pragma GCC unroll 1  // Unrolled, the loop would not be vectorised.
                for (int lane = 0; lane < lanes; ++lane) {
                    received[lane] += a * x[lane] - b * x[lanes + lane];
                    received[lanes + lane] += b * x[lane] + a * x[lanes + lane];
                }
            }
            const double to_levels = 1.0 / channel_.constellation(stream).scale;
            for (int i = 0; i < panel_row; ++i) {
                const int at = stream * panel_row + i;
                spare_[at] = static_cast<float>(z_[at] - received[i] * to_levels);
            }
        }
        Vector sum = hn::Zero(d);
        for_each_product(channel_.pseudo_inverse(), spare_,
                         [&sum, x = x_](int at, Vector product) HWY_ATTR {
                             const Vector chip = hn::Load(d, x + at) + product;
                             hn::Store(chip, d, x + at);
                             sum = hn::MulAdd(chip, chip, sum);
                         });
        power_ = total(sum);
    }

    void store(Complex* chips, int count) const {
        store_panel(x_, channel_.chips(), count, chips);
    }

private:
    /// λ·z
    HWY_INLINE Vector support() const {
        Vector sum = hn::Zero(d);
        for (int stream = 0; stream < streams_; ++stream) {
            const float* lambda = lambda_ + stream * panel_row;
            const float* z = z_ + stream * panel_row;
            const Vector both = hn::MulAdd(hn::Load(d, lambda), hn::Load(d, z),
                                           hn::Load(d, lambda + lanes) * hn::Load(d, z + lanes));
            sum += both * hn::Set(d, state_.streams[stream].scale);
        }
        return sum;
    }

    const ChannelInverse& channel_;
    const FactoredSolver::State& state_;
    int streams_;
    int panel_size_;
    float* spare_;  ///< Shared by all sides.
    float* z_;
    float* lambda_;
    float* low_;
    float* high_;
    float* x_;
    double power_ = 0;
};

/// Takes each tile of a batch down until its gap is proven. The gap binds the batch, so one tile
/// may use what others have left.
class Descent {
public:
    Descent(FactoredSolver::State& state, int streams, StoppingRule rule)
        : state_(state),
          streams_(streams),
          allowed_(from_db(rule.gap_db) - 1),
          budget_(std::max(0, rule.iterations)),
          excess_ratio_(state.excess_ratio) {}

    /// Leaves the chips formed, and returns the number of iterations.
    int run(std::span<Panels> tile, Prefetcher ahead) {
        done_ = 0;
        for (bool finished = run_packed(tile, ahead); !finished; finished = check(tile)) {
            // The excess falls by a factor e in about a quarter of the iterations so far.
            const double shortfall = std::log(std::max(excess_ / (allowed_ * bound_), 1.0));
            const int more = 2 + static_cast<int>(std::min(4.0, shortfall) * done_ / 4);
            const int count = std::min(more, budget_ - done_);
            for (Panels& side : tile) {
                for (int i = 0; i < count; ++i) {
                    side.iterate();
                }
            }
            done_ += count;
        }
        slack_ = std::max(0.0, slack_ + allowed_ * bound_ - excess_);
        total_bound_ += bound_;
        return done_;
    }

    /// Summed over the tiles so far.
    double dual_bound() const { return total_bound_; }

private:
    /// Forms the chips, and returns whether the tile is finished.
    bool check(std::span<Panels> tile) {
        if (tile.size() == 2) {
            bound_ = Panels::dual_bound<2>(tile.first<2>());
            tile[0].form_chips_with(tile[1]);
            excess_ = tile[0].power() + tile[1].power() - bound_;
        } else {
            bound_ = Panels::dual_bound<1>(tile.first<1>());
            tile[0].form_chips();
            excess_ = tile[0].power() - bound_;
        }
        return done_ >= budget_ || !(excess_ > allowed_ * bound_ + slack_);
    }

#if HWY_TARGET == HWY_SCALAR
    bool run_packed(std::span<Panels> tile, Prefetcher& /*ahead*/) {
        for (Panels& side : tile) {
            side.start();
        }
        return check(tile);
    }
#else
    /// Sweeps in 16 bits until the tile is finished or they stop helping, and ends on a check. A
    /// check costs as much as three sweeps, so it waits until the residual says that it will pass.
    bool run_packed(std::span<Panels> tile, Prefetcher& ahead) {
        constexpr int max_sweeps = 100;
        constexpr int patience = 5;  // Sweeps without a new least residual.
        PackedTile packed(state_, streams_);
        for (int side = 0; side < FactoredSolver::tile_panels; ++side) {
            if (side < std::ssize(tile)) {
                packed.open(side, tile[side].low(), tile[side].high());
            } else {
                packed.clear(side);
            }
        }
        const auto unpack_and_check = [&]() HWY_ATTR {
            for (int side = 0; side < std::ssize(tile); ++side) {
                packed.for_each_axis(side, tile[side].output_nodes());
            }
            return check(tile);
        };
        double least_residual = std::numeric_limits<double>::infinity();
        for (int end = patience; done_ < std::min({end, max_sweeps, budget_});) {
            const Progress progress = packed.sweep(ahead);
            ++done_;
            if (progress.residual < least_residual) {
                least_residual = progress.residual;
                end = done_ + patience;
            }
            if (excess_ratio_ * progress.residual <= allowed_ * progress.power + slack_) {
                const bool finished = unpack_and_check();
                if (progress.residual > 0 && excess_ > 0) {
                    const double ratio = excess_ / progress.residual;
                    excess_ratio_ = finished ? std::sqrt(ratio * excess_ratio_) : ratio;
                }
                if (finished || progress.residual == 0) {
                    return finished;
                }
            }
        }
        return unpack_and_check();
    }
#endif

    FactoredSolver::State& state_;
    int streams_;
    double allowed_;
    int budget_;
    double excess_ratio_;  ///< The excess over the residual, as the checks so far have found it.
    double slack_ = 0;
    double total_bound_ = 0;
    int done_ = 0;  ///< The iterations of this tile, and the results of its last check.
    double bound_ = 0;
    double excess_ = 0;
};

/// step = I + √R·G·√R, with `weights` as the diagonal of √R.
void weigh_gram(const SplitMatrix<double>& gram, const float* weights, SplitMatrix<float>& step) {
    step.assign(gram);
    for (int row = 0; row < step.rows(); ++row) {
        float* re = step.real(row);
        float* im = step.imag(row);
        for (int at = 0; at < step.columns(); at += lanes) {
            const Vector weight = hn::Load(d, weights + at) * hn::Set(d, weights[row]);
            hn::Store(hn::Load(d, re + at) * weight, d, re + at);
            hn::Store(hn::Load(d, im + at) * weight, d, im + at);
        }
        re[row] += 1;
    }
}

/// Without a rule, z stays on the levels.
void precode(const ChannelInverse& channel, FactoredSolver::State& state,
             std::span<const Complex> levels, const StoppingRule* rule, std::span<Complex> chips,
             PrecodeReport& report) {
    const auto vectors = static_cast<std::ptrdiff_t>(
        std::min(levels.size() / channel.streams(), chips.size() / channel.chips()));
    std::array<Panels, FactoredSolver::tile_panels> sides{
        {{channel, state, 0}, {channel, state, 1}}};
    Descent descent(state, channel.streams(), rule != nullptr ? *rule : StoppingRule{});
    constexpr int tile_lanes = FactoredSolver::tile_panels * lanes;
    prefetch(levels.first(std::min<std::size_t>(levels.size(), tile_lanes * channel.streams())));
    for (std::ptrdiff_t first = 0; first < vectors; first += tile_lanes) {
        const int count = static_cast<int>(std::min<std::ptrdiff_t>(tile_lanes, vectors - first));
        const std::span tile = std::span(sides).first((count + lanes - 1) / lanes);
        for (int at = 0; at < count; at += lanes) {
            Panels& side = tile[at / lanes];
            side.load(&levels[(first + at) * channel.streams()], std::min(lanes, count - at));
            if (rule != nullptr) {
                side.open_regions();
            } else {
                side.form_chips();
            }
        }
        if (rule != nullptr) {
            const auto later = levels.subspan((first + count) * channel.streams());
            const Prefetcher ahead(
                chips.subspan(first * channel.chips(), count * channel.chips()),
                later.first(std::min<std::size_t>(later.size(), count * channel.streams())));
            report.iterations += descent.run(tile, ahead) * count;
        }
        for (int at = 0; at < count; at += lanes) {
            Panels& side = tile[at / lanes];
            if (channel.needs_refinement() || side.strays()) {
                side.refine();
            }
            report.power += side.power();
            side.store(&chips[(first + at) * channel.chips()], std::min(lanes, count - at));
        }
    }
    report.iterations /= std::max<double>(vectors, 1);
    if (rule != nullptr && report.power > descent.dual_bound()) {
        report.gap_db = to_db(report.power / descent.dual_bound());
    }
}

}  // namespace chipcell::precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace chipcell::precoding {
namespace {

/// How to iterate on one kind of stream. Fitted for the least time on Rayleigh channels at 26 and
/// 32 streams; no promise of the solver depends on it.
struct Tuning {
    /// ρ, for a row of unit norm, is gain·(ZF loss)^exponent up to a limit. A stream pinned to
    /// inner levels needs a multiplier that grows with its ZF loss; one that is free to move does
    /// not.
    float penalty_gain;
    float penalty_exponent;
    float max_penalty;
    /// The first multiplier over the level is zero forcing's, which is the ZF loss, up to this.
    float max_first_multiplier;
    /// 16 bits span headroom·(1 + stiffness) constellations, up to a limit beyond which rounding
    /// does more harm than saturation. The stiffness is the ZF loss over ρ.
    float headroom;
    float max_headroom;
    float free_relaxation;
    float held_relaxation;
    /// The excess power is about gain·(mean stiffness)^exponent times the residual.
    float excess_gain;
    float excess_exponent;
};

const Tuning& tuning_for(const Constellation& constellation) {
    static constexpr std::array<Tuning, dsp::modulation_names.size()> plain{{
        {1.35F, 0.55F, 5, 10, 8, 20, 2.45F, 1.7F, 3.6F, 0.4F},
        {2.2F, 0.48F, 36, 18, 5.4F, 28, 2.8F, 1.62F, 2.6F, 1.1F},
        {2.7F, 0.62F, 600, 4, 5.5F, 32, 2.55F, 1.6F, 5.5F, 1.3F},
    }};
    static constexpr Tuning periodic{2.6F, 0.6F, 500, 1, 3, 12, 2.3F, 1.42F, 3.2F, 1.3F};
    return constellation.is_periodic() ? periodic
                                       : plain[static_cast<int>(constellation.modulation)];
}

}  // namespace

HWY_EXPORT(weigh_gram);
HWY_EXPORT(precode);

FactoredSolver::FactoredSolver(int max_streams, int chips)
    : state_{{max_streams, max_streams},
             PackedMatrix(max_streams),
             std::vector<Stream>(round_up(max_streams, SplitMatrix<float>::row_block)),
             {},
             {}},
      scratch_(max_streams, max_streams),
      weights_(round_up(max_streams, SplitMatrix<float>::column_block)) {
    const int panel = panel_capacity(max_streams);
    // Each side has z, λ, two bounds and x, and all share a spare panel.
    state_.panels.resize(panel + tile_panels * (4 * panel + panel_capacity(chips)));
    // Packed, it has v, z, two bounds, and w with a half more for the sum of its axes.
    state_.packed.resize(tile_panels * (5 * panel + panel / 2));
}

void FactoredSolver::prepare(const ChannelInverse& channel) noexcept {
    const int streams = channel.streams();
    float widest = 0;
    float total_stiffness = 0;
    Tuning sum{};
    for (int k = 0; k < streams; ++k) {
        const Constellation& constellation = channel.constellation(k);
        const Tuning& tuning = tuning_for(constellation);
        const auto zf_loss = static_cast<float>(channel.zf_loss(k));
        const float rho = std::min(tuning.penalty_gain * std::pow(zf_loss, tuning.penalty_exponent),
                                   tuning.max_penalty);
        const float penalty = rho / static_cast<float>(channel.gram().real(k)[k]);
        weights_[k] = std::sqrt(penalty);
        state_.streams[k] = {.to_units = weights_[k] * constellation.scale,
                             .scale = constellation.scale,
                             .to_multiplier = penalty * constellation.scale,
                             .first_pull = std::min(zf_loss, tuning.max_first_multiplier) / rho};
        // All weighted iterates are of one size, which the weakest stream sets.
        const float stiffness = zf_loss / rho;
        const float headroom = std::min(tuning.headroom * (1 + stiffness), tuning.max_headroom);
        widest = std::max(widest, headroom * dsp::levels_per_axis(constellation.modulation) *
                                      state_.streams[k].to_units);
        total_stiffness += stiffness;
        sum.free_relaxation += tuning.free_relaxation;
        sum.held_relaxation += tuning.held_relaxation;
        sum.excess_gain += tuning.excess_gain;
        sum.excess_exponent += tuning.excess_exponent;
    }
    const float unit = widest / std::numeric_limits<std::int16_t>::max();
    for (Stream& stream : std::span(state_.streams).first(streams)) {
        stream.to_units /= unit;
        stream.to_levels = 1 / stream.to_units;
    }
    std::fill(state_.streams.begin() + streams, state_.streams.end(), Stream{});
    state_.unit_power = double{unit} * unit;
    state_.free_relaxation = sum.free_relaxation / streams;
    state_.held_relaxation = sum.held_relaxation / streams;
    state_.excess_ratio = sum.excess_gain / streams *
                          std::pow(total_stiffness / streams, sum.excess_exponent / streams);

    HWY_DYNAMIC_DISPATCH(weigh_gram)(channel.gram(), weights_.data(), state_.step);
    // Each pivot is at least 1/(1 + ρ) of its row's diagonal, so this cannot fail.
    invert(state_.step, scratch_);
    state_.packed_step.assign_half_minus(state_.step);
}

PrecodeReport FactoredSolver::solve(const ChannelInverse& channel, std::span<const Complex> levels,
                                    StoppingRule rule, std::span<Complex> chips) noexcept {
    PrecodeReport report;
    HWY_DYNAMIC_DISPATCH(precode)(channel, state_, levels, &rule, chips, report);
    return report;
}

PrecodeReport FactoredSolver::zero_force(const ChannelInverse& channel,
                                         std::span<const Complex> levels,
                                         std::span<Complex> chips) noexcept {
    PrecodeReport report;
    HWY_DYNAMIC_DISPATCH(precode)(channel, state_, levels, nullptr, chips, report);
    return report;
}

}  // namespace chipcell::precoding
#endif
