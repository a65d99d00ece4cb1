#include "precoding/factored_solver.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "precoding/factored_solver.cpp"
#include <hwy/foreach_target.h>

#include "precoding/panel-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace chipcell::precoding::HWY_NAMESPACE {

/// So many iterations take their PSN step in 16 bits, which is faster. Rounding or saturation there
/// can only slow the descent; a tile that needs more goes on in float32.
constexpr int packed_iterations = 32;

struct OutputNodes {
    float* z;
    float* w;
    const float* low;
    const float* high;

    /// Completes the PSN step, v = step·w + (2 − α)·z, for one axis. Then the OSN step is
    /// z = clip(v) and u = v − z. Returns the new w = 2z − v.
    HWY_INLINE Vector update(int at, Vector product) const {
        const Vector memory = hn::Set(d, 2 - FactoredSolver::relaxation);
        const Vector v = hn::MulAdd(memory, hn::Load(d, z + at), product);
        const Vector clipped = hn::Min(hn::Max(v, hn::Load(d, low + at)), hn::Load(d, high + at));
        const Vector next = clipped + clipped - v;
        hn::Store(clipped, d, z + at);
        hn::Store(next, d, w + at);
        return next;
    }
};

/// The vectors in flight, one in each lane. z and w = z − u are in levels.
class Tile {
public:
    Tile(const ChannelInverse& channel, FactoredSolver::State& state)
        : channel_(channel),
          state_(state),
          streams_(channel.streams()),
          panel_size_(panel_size(streams_)),
          z_(state.panels.data()),
          w_(z_ + panel_size_),
          spare_(w_ + panel_size_),
          low_(spare_ + panel_size_),
          high_(low_ + panel_size_),
          packed_(state.packed.data()),
          packed_spare_(packed_ + panel_size_),
          x_(high_ + panel_size_) {}

    /// Sets z to the levels of `count` vectors. Idle lanes and padding rows stay zero throughout.
    void load(const Complex* levels, int count) { load_panel(levels, streams_, count, z_); }

    /// Turns the levels into regions, and starts from z = clip(0) with a guess of u.
    void open_regions() {
        for (int row = 0; row < panel_size_ / panel_row; ++row) {
            const int stream = std::min(row, streams_ - 1);
            const Constellation constellation = channel_.constellation(stream);
            const Vector start = hn::Set(d, state_.start[stream]);
            for (const int at : {row * panel_row, row * panel_row + lanes}) {
                const Vector level = hn::Load(d, z_ + at);
                const Reach reach = reach_of(constellation, level);
                const Vector near = hn::CopySign(reach.near, level);
                const Vector far = hn::CopySign(reach.far, level);
                hn::Store(hn::Min(near, far), d, low_ + at);
                hn::Store(hn::Max(near, far), d, high_ + at);
                hn::Store(near, d, z_ + at);
                hn::Store(near * start, d, w_ + at);
            }
        }
    }

    /// Runs the iterations numbered from `first` up to `end`.
    void iterate(int first, int end) {
#if HWY_TARGET != HWY_SCALAR
        if (first == 0) {
            for (int row = 0; row < panel_size_ / panel_row; ++row) {
                const float* w = w_ + row * panel_row;
                pack(hn::Load(d, w), hn::Load(d, w + lanes), state_.packed_step.to_units(row),
                     packed_ + row * panel_row);
            }
        }
        for (; first < std::min(end, packed_iterations); ++first) {
            iterate_packed();
        }
#endif
        for (; first < end; ++first) {
            for_each_product(state_.step, w_,
                             [node = output_nodes(spare_)](int at, Vector product)
                                 HWY_ATTR { node.update(at, product); });
            std::swap(w_, spare_);
        }
    }

    /// x = H⁺z.
    void form_chips() {
        multiply_panel(channel_.pseudo_inverse(), z_, x_);
    }

    double power() const {
        Vector re = hn::Zero(d);
        Vector im = hn::Zero(d);
        for (int at = 0; at < channel_.chips() * panel_row; at += panel_row) {
            re = hn::MulAdd(hn::Load(d, x_ + at), hn::Load(d, x_ + at), re);
            im = hn::MulAdd(hn::Load(d, x_ + at + lanes), hn::Load(d, x_ + at + lanes), im);
        }
        return total(re + im);
    }

    /// No feasible chips have less power than this. λ = −Ru points into the regions at z, so any
    /// feasible x has λ·Hx ≥ λ·z, and by Cauchy-Schwarz |x|² ≥ (λ·z)² / |Hᴴλ|².
    double dual_bound() {
        float* lambda = spare_;
        Vector support = hn::Zero(d);
        for (int axis = 0; axis < 2 * streams_; ++axis) {
            const float scale = channel_.constellation(axis / 2).scale;
            const Vector z = hn::Load(d, z_ + axis * lanes);
            const Vector multiplier =
                hn::Set(d, state_.penalty[axis / 2] * scale) * (hn::Load(d, w_ + axis * lanes) - z);
            hn::Store(multiplier, d, lambda + axis * lanes);
            support = hn::MulAdd(multiplier, z * hn::Set(d, scale), support);
        }
        Vector norm = hn::Set(d, std::numeric_limits<float>::min());
        for (int chip = 0; chip < channel_.chips(); ++chip) {
            const auto [re, im] = sparse_product(channel_.adjoint().row(chip), lambda);
            norm += hn::MulAdd(re, re, im * im);
        }
        support = hn::ZeroIfNegative(support);
        return total(support / norm * support);
    }

    /// Whether rounding has carried Hx so far from z that the chips need refining.
    bool strays() const {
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
    void refine() {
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
        for_each_product(channel_.pseudo_inverse(), spare_,
                         [x = x_](int at, Vector product)
                             HWY_ATTR { hn::Store(hn::Load(d, x + at) + product, d, x + at); });
    }

    void store(Complex* chips, int count) const {
        store_panel(x_, channel_.chips(), count, chips);
    }

private:
    OutputNodes output_nodes(float* w) const {
        return {z_, w, low_, high_};
    }

#if HWY_TARGET != HWY_SCALAR
    HWY_NOINLINE void iterate_packed() {
        const PackedMatrix& step = state_.packed_step;
        for_each_packed_product(step, packed_,
                                [&step, node = output_nodes(w_), next = packed_spare_](
                                    int row, Vector re, Vector im) HWY_ATTR {
                                    const int at = row * panel_row;
                                    pack(node.update(at, re), node.update(at + lanes, im),
                                         step.to_units(row), next + at);
                                });
        std::swap(packed_, packed_spare_);
    }
#endif

    const ChannelInverse& channel_;
    const FactoredSolver::State& state_;
    int streams_;
    int panel_size_;
    float* z_;
    float* w_;
    float* spare_;
    float* low_;
    float* high_;
    std::int32_t* packed_;
    std::int32_t* packed_spare_;
    float* x_;
};

/// Decides when each tile of a batch stops. The gap binds the batch, so one tile may use what
/// others have left. A check costs more than an iteration, and tiles on one channel behave alike,
/// so the first check comes where the tile before suggests that it will just pass.
class Descent {
public:
    explicit Descent(StoppingRule rule)
        : allowed_(from_db(rule.gap_db) - 1), budget_(std::max(0, rule.iterations)) {}

    /// Leaves the chips formed, and returns the number of iterations.
    int run(Tile& tile) {
        int done = 0;
        for (int check = first_check_;;) {
            tile.iterate(done, std::min(check, budget_));
            done = std::min(check, budget_);
            tile.form_chips();
            const double bound = tile.dual_bound();
            const double excess = tile.power() - bound;
            // The excess falls by a factor e in about a quarter of the iterations so far.
            const double shortfall = std::log(std::max(excess / (allowed_ * bound), 0.1));
            const double more = std::min(4.0, shortfall) * done / 4;
            if (done >= budget_ || !(excess > allowed_ * bound + slack_)) {
                slack_ = std::max(0.0, slack_ + allowed_ * bound - excess);
                bound_ += bound;
                first_check_ = std::max(1, done + static_cast<int>(std::floor(more / 2 + 0.7)));
                return done;
            }
            check = done + 2 + static_cast<int>(more);
        }
    }

    /// Summed over the tiles so far.
    double dual_bound() const { return bound_; }

private:
    double allowed_;
    int budget_;
    int first_check_ = 6;
    double slack_ = 0;
    double bound_ = 0;
};

/// Without a rule, z stays on the levels.
void precode(const ChannelInverse& channel, FactoredSolver::State& state,
             std::span<const Complex> levels, const StoppingRule* rule, std::span<Complex> chips,
             PrecodeReport& report) {
    const auto vectors = static_cast<std::ptrdiff_t>(
        std::min(levels.size() / channel.streams(), chips.size() / channel.chips()));
    Tile tile(channel, state);
    Descent descent(rule != nullptr ? *rule : StoppingRule{});
    for (std::ptrdiff_t first = 0; first < vectors; first += lanes) {
        const int count = static_cast<int>(std::min<std::ptrdiff_t>(lanes, vectors - first));
        tile.load(&levels[first * channel.streams()], count);
        if (rule != nullptr) {
            tile.open_regions();
            report.iterations += descent.run(tile) * count;
        } else {
            tile.form_chips();
        }
        if (channel.needs_refinement() || tile.strays()) {
            tile.refine();
        }
        report.power += tile.power();
        tile.store(&chips[first * channel.chips()], count);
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

/// ADMM's ρ for a row of unit norm. A stream pinned to inner levels needs a multiplier that grows
/// with its ZF loss; one that is free to move does not. Fitted for the fewest iterations on
/// Rayleigh channels at 26 and 32 streams.
float penalty_for(const Constellation& constellation, float zf_loss) {
    struct Fit {
        float exponent;
        float limit;
    };
    constexpr std::array<Fit, dsp::modulation_names.size()> fits{
        {{0.5F, 5}, {0.5F, 100}, {0.66F, 2000}}};
    const Fit fit = constellation.is_periodic() ? fits.back()
                                                : fits[static_cast<int>(constellation.modulation)];
    return std::min(2.2F * std::pow(zf_loss, fit.exponent), fit.limit);
}

/// A first guess of the multiplier over the level, for a row of unit norm. Zero forcing's is the ZF
/// loss, and free streams give way above about 8. Pinned ones converge sooner from zero.
float first_multiplier_for(const Constellation& constellation, float zf_loss) {
    const bool is_free =
        constellation.modulation == dsp::Modulation::qam4 && !constellation.is_periodic();
    return is_free ? std::min(zf_loss, 8.0F) : 0;
}

}  // namespace

HWY_EXPORT(precode);

FactoredSolver::FactoredSolver(int max_streams, int chips)
    : state_{{max_streams, max_streams},
             PackedMatrix(max_streams),
             std::vector<float>(max_streams),
             std::vector<float>(max_streams),
             {},
             AlignedVector<std::int32_t>(2 * panel_capacity(max_streams))},
      scratch_(max_streams, max_streams),
      scale_(max_streams),
      range_(max_streams) {
    // Five panels with a row for each stream, and one with a row for each chip.
    state_.panels.resize(5 * panel_capacity(max_streams) + panel_capacity(chips));
}

void FactoredSolver::prepare(const ChannelInverse& channel) noexcept {
    const int streams = channel.streams();
    SplitMatrix<float>& step = state_.step;
    step.assign(channel.gram());
    for (int k = 0; k < streams; ++k) {
        const float rho = penalty_for(channel.constellation(k), channel.zf_loss(k));
        state_.penalty[k] = rho / step.real(k)[k];
        state_.start[k] =
            1 + first_multiplier_for(channel.constellation(k), channel.zf_loss(k)) / rho;
        step.real(k)[k] += 1 / state_.penalty[k];
        scale_[k] = channel.constellation(k).scale;
    }
    // (I + GR)⁻¹ = R⁻¹(G + R⁻¹)⁻¹. Each pivot is at least 1/ρ of its row, so this cannot fail.
    invert(step, scratch_);
    for (int row = 0; row < streams; ++row) {
        const float weight = -relaxation / (state_.penalty[row] * scale_[row]);
        for (int column = 0; column < streams; ++column) {
            step.real(row)[column] *= weight * scale_[column];
            step.imag(row)[column] *= weight * scale_[column];
        }
        step.real(row)[row] += relaxation - 1;
    }
    // With rows of unit norm all iterates are of one size, which the weakest stream sets.
    float widest = 0;
    for (int k = 0; k < streams; ++k) {
        const Constellation& constellation = channel.constellation(k);
        const float headroom = constellation.is_periodic() ? 16 : 8;
        range_[k] = std::sqrt(static_cast<float>(channel.gram().real(k)[k])) / scale_[k];
        widest =
            std::max(widest, headroom * dsp::levels_per_axis(constellation.modulation) / range_[k]);
    }
    for (int k = 0; k < streams; ++k) {
        range_[k] *= widest;
    }
    state_.packed_step.assign(step, range_);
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
