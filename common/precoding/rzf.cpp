#include "precoding/rzf.hpp"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "precoding/rzf.cpp"
#include <hwy/foreach_target.h>

#include "precoding/panel-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace chipcell::precoding::HWY_NAMESPACE {

/// The search for the vectors in flight, one in each lane.
class RzfTile {
public:
    RzfTile(const ChannelInverse& channel, RzfSearch::State& state)
        : channel_(channel),
          state_(state),
          streams_(channel.streams()),
          levels_(state.panels.data()),
          rotated_(levels_ + panel_size(streams_)),
          shrunk_(rotated_ + panel_size(streams_)),
          trial_(shrunk_ + panel_size(streams_)),
          best_(trial_ + panel_size(streams_)),
          inverse_near_(best_ + panel_size(streams_)),
          inverse_far_(inverse_near_ + panel_size(streams_)) {}

    /// Starts from k2 = 0, which is ZF. The inverse bounds carry the sign of the level.
    void load(const Complex* levels, int count) {
        load_panel(levels, streams_, count, levels_);
        for (int at = 0; at < streams_ * panel_row; at += lanes) {
            const Vector level = hn::Load(d, levels_ + at);
            const Reach reach = reach_of(channel_.constellation(at / panel_row), level);
            const Vector sign = hn::CopySign(hn::Set(d, 1), level);
            hn::Store(sign / hn::Max(reach.near, hn::Set(d, tiny)), d, inverse_near_ + at);
            hn::Store(sign / hn::Max(reach.far, hn::Set(d, tiny)), d, inverse_far_ + at);
        }
        multiply_panel(state_.to_basis, levels_, rotated_);
        std::copy_n(levels_, panel_size(streams_), best_);
        best_power_ = hn::Set(d, Constellation::infinity);
        best_k2_ = hn::Zero(d);
        std::copy_n(levels_, panel_size(streams_), trial_);
        keep_if_better(hn::Zero(d), solve(hn::Zero(d)));
    }

    /// Returns whether some lane has a k1 that meets its regions at this k2.
    bool try_k2(Vector k2) {
        const Vector power = solve(k2);
        for_each_product(state_.from_basis, shrunk_,
                         [levels = levels_, trial = trial_](int at, Vector product) HWY_ATTR {
                             hn::Store(hn::Load(d, levels + at) - product, d, trial + at);
                         });
        return keep_if_better(k2, power);
    }

    Vector best_k2() const { return best_k2_; }

    void store(Complex* points, int count) const { store_panel(best_, streams_, count, points); }

private:
    /// Keeps the idle lanes, whose levels are zero, from dividing by zero.
    static constexpr float tiny = 1e-9F;

    /// Finds w = (T + k2·I)⁻¹Qd by the Thomas algorithm, in double since T is as ill-conditioned as
    /// G. Leaves k2·w in shrunk_, and returns the power at k1 = 1, which is wᴴ(Qd − k2·w).
    Vector solve(Vector k2) {
        using Wide = hn::CappedTag<double, std::max(1, lanes / 2)>;
        constexpr Wide wide;
        constexpr hn::Rebind<float, Wide> narrow;
        constexpr int width = hn::MaxLanes(wide);
        constexpr int parts = lanes / width;
        const auto widen = [=](const float* from)
                               HWY_ATTR { return hn::PromoteTo(wide, hn::Load(narrow, from)); };
        const auto put = [=](hn::Vec<Wide> values, float* to)
                             HWY_ATTR { hn::Store(hn::DemoteTo(narrow, values), narrow, to); };

        HWY_ALIGN float shifts[lanes];
        hn::Store(k2, d, shifts);
        const SplitMatrix<double>& t = state_.tridiagonal;
        hn::Vec<Wide> ratio[parts];
        hn::Vec<Wide> w[2 * parts];
        hn::Vec<Wide> power[parts];
        for (int part = 0; part < parts; ++part) {
            ratio[part] = w[part] = w[parts + part] = power[part] = hn::Zero(wide);
        }
        for (int k = 0; k < streams_; ++k) {
            const auto before = hn::Set(wide, k > 0 ? t.real(k - 1)[k] : 0);
            const auto after = hn::Set(wide, k + 1 < streams_ ? t.real(k)[k + 1] : 0);
            double* saved = &state_.sweep[3 * lanes * k];
            for (int part = 0; part < parts; ++part) {
                const auto diagonal = hn::Set(wide, t.real(k)[k]) + widen(shifts + part * width);
                const auto inverse =
                    hn::Set(wide, 1) / hn::NegMulAdd(before, ratio[part], diagonal);
                ratio[part] = after * inverse;
                hn::Store(ratio[part], wide, saved + panel_row + part * width);
                for (const int i : {part, parts + part}) {
                    const auto aim = widen(rotated_ + k * panel_row + i * width);
                    w[i] = hn::NegMulAdd(before, w[i], aim) * inverse;
                    hn::Store(w[i], wide, saved + i * width);
                }
            }
        }
        for (int k = streams_ - 1; k >= 0; --k) {
            const double* saved = &state_.sweep[3 * lanes * k];
            for (int i = 0; i < 2 * parts; ++i) {
                const int part = i % parts;
                const int at = k * panel_row + i * width;
                w[i] = hn::NegMulAdd(hn::Load(wide, saved + panel_row + part * width), w[i],
                                     hn::Load(wide, saved + i * width));
                const auto shrunk = widen(shifts + part * width) * w[i];
                put(shrunk, shrunk_ + at);
                power[part] = hn::MulAdd(w[i], widen(rotated_ + at) - shrunk, power[part]);
            }
        }
        HWY_ALIGN float powers[lanes];
        for (int part = 0; part < parts; ++part) {
            put(power[part], powers + part * width);
        }
        return hn::Load(d, powers);
    }

    /// The least k1 brings the worst axis of trial_ to its near bound. None may then pass its far
    /// one.
    bool keep_if_better(Vector k2, Vector unit_power) {
        Vector least = hn::Set(d, Constellation::infinity);
        Vector most = hn::Zero(d);
        for (int at = 0; at < streams_ * panel_row; at += lanes) {
            const Vector arrival = hn::Load(d, trial_ + at);
            least = hn::Min(least, arrival * hn::Load(d, inverse_near_ + at));
            most = hn::Max(most, arrival * hn::Load(d, inverse_far_ + at));
        }
        const Vector k1 = hn::Set(d, 1) / hn::Max(least, hn::Set(d, tiny));
        const Vector power = unit_power * k1 * k1;
        const auto feasible =
            hn::And(least > hn::Set(d, tiny), most < least * hn::Set(d, 1 + 1e-6F));
        const auto better = hn::And(feasible, power < best_power_);
        best_power_ = hn::IfThenElse(better, power, best_power_);
        best_k2_ = hn::IfThenElse(better, k2, best_k2_);
        for (int at = 0; at < streams_ * panel_row; at += lanes) {
            const Vector point = k1 * hn::Load(d, trial_ + at);
            hn::Store(hn::IfThenElse(better, point, hn::Load(d, best_ + at)), d, best_ + at);
        }
        return !hn::AllFalse(d, feasible);
    }

    const ChannelInverse& channel_;
    RzfSearch::State& state_;
    int streams_;
    float* levels_;
    float* rotated_;
    float* shrunk_;
    float* trial_;
    float* best_;
    float* inverse_near_;
    float* inverse_far_;
    Vector best_power_;
    Vector best_k2_;
};

/// Climbs a coarse geometric grid until no lane is feasible, then narrows in on each lane's best.
int search(RzfTile& tile, const RzfSearch::State& state, int budget) {
    constexpr float coarse_step = 4;
    constexpr int halvings = 4;
    int tried = 0;
    float k2 = state.least_k2;
    while (tried < budget && k2 < state.greatest_k2) {
        ++tried;
        if (!tile.try_k2(hn::Set(d, k2))) {
            break;
        }
        k2 *= coarse_step;
    }
    if (hn::AllTrue(d, tile.best_k2() == hn::Zero(d))) {
        return tried;
    }
    float step = coarse_step;
    for (int halving = 0; halving < halvings && tried + 2 <= budget; ++halving, tried += 2) {
        step = std::sqrt(step);
        const Vector centre = tile.best_k2();
        tile.try_k2(centre * hn::Set(d, step));
        tile.try_k2(centre * hn::Set(d, 1 / step));
    }
    return tried;
}

int choose_points(const ChannelInverse& channel, RzfSearch::State& state,
                  std::span<const Complex> levels, int budget, Complex* points) {
    const int streams = channel.streams();
    const int vectors = static_cast<int>(levels.size()) / streams;
    RzfTile tile(channel, state);
    int tried = 0;
    for (int first = 0; first < vectors; first += lanes) {
        const int count = std::min(lanes, vectors - first);
        tile.load(&levels[first * streams], count);
        tried += count * search(tile, state, budget);
        tile.store(points + first * streams, count);
    }
    return tried;
}

}  // namespace chipcell::precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace chipcell::precoding {

HWY_EXPORT(choose_points);

RzfSearch::RzfSearch(int max_streams)
    : state_{{max_streams, max_streams},
             {max_streams, max_streams},
             {max_streams, max_streams},
             AlignedVector<float>(7 * panel_capacity(max_streams)),
             AlignedVector<double>(3 * max_lanes * max_streams)},
      basis_(max_streams, max_streams),
      scratch_(3, max_streams) {}

void RzfSearch::prepare(const ChannelInverse& channel) noexcept {
    const int streams = channel.streams();
    state_.tridiagonal.assign(channel.gram());
    tridiagonalise(state_.tridiagonal, basis_, scratch_);
    state_.to_basis.reset(streams, streams);
    state_.from_basis.reset(streams, streams);
    double trace = 0;
    double inverse_trace = 0;
    for (int k = 0; k < streams; ++k) {
        const double scale = channel.constellation(k).scale;
        const double inverse_scale = 1 / scale;
        for (int i = 0; i < streams; ++i) {
            state_.to_basis.real(i)[k] = static_cast<float>(basis_.real(i)[k] * scale);
            state_.to_basis.imag(i)[k] = static_cast<float>(basis_.imag(i)[k] * scale);
            state_.from_basis.real(k)[i] = static_cast<float>(basis_.real(i)[k] * inverse_scale);
            state_.from_basis.imag(k)[i] = static_cast<float>(-basis_.imag(i)[k] * inverse_scale);
        }
        trace += channel.gram().real(k)[k];
        inverse_trace += channel.gram_inverse().real(k)[k];
    }
    // G's eigenvalues lie between 1 / inverse_trace and trace. Far outside them k2 changes nothing.
    state_.least_k2 = static_cast<float>(0.01 / inverse_trace);
    state_.greatest_k2 = static_cast<float>(4 * trace);
}

int RzfSearch::choose(const ChannelInverse& channel, std::span<const Complex> levels, int budget,
                      std::span<Complex> points) noexcept {
    return HWY_DYNAMIC_DISPATCH(choose_points)(channel, state_, levels, budget, points.data());
}

}  // namespace chipcell::precoding
#endif
