#include "precoding/thp.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "precoding/thp.cpp"
#include <hwy/foreach_target.h>

#include "precoding/panel-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace chipcell::precoding::HWY_NAMESPACE {

/// The power is |Fz|². Row i adds |z + feedback·z|² times a constant, which folding minimises.
void choose_replicas(const ChannelInverse& channel, const SparseMatrix& feedback, const int* pivots,
                     std::span<const Complex> levels, float* panel, Complex* replicas) {
    const int streams = channel.streams();
    const int vectors = static_cast<int>(levels.size()) / streams;
    for (int first = 0; first < vectors; first += lanes) {
        const int count = std::min(lanes, vectors - first);
        load_panel(&levels[first * streams], streams, count, panel);
        for (int row = streams - 1; row >= 0; --row) {
            const float period = dsp::modulo_period(channel.constellation(pivots[row]).modulation);
            const auto move = [period](float* axis, Vector interference) HWY_ATTR {
                const Vector level = hn::Load(d, axis);
                const Vector periods = hn::Round((level + interference) * hn::Set(d, 1 / period));
                hn::Store(hn::NegMulAdd(periods, hn::Set(d, period), level), d, axis);
            };
            const ComplexVector interference = sparse_product(feedback.row(row), panel);
            move(panel + pivots[row] * panel_row, interference.re);
            move(panel + pivots[row] * panel_row + lanes, interference.im);
        }
        store_panel(panel, streams, count, replicas + first * streams);
    }
}

}  // namespace chipcell::precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace chipcell::precoding {

HWY_EXPORT(choose_replicas);

ReplicaChooser::ReplicaChooser(int max_streams)
    : factor_(max_streams, max_streams),
      pivots_(max_streams),
      weights_(max_streams),
      gradient_power_(max_streams),
      feedback_(max_streams, max_streams),
      panel_(panel_capacity(max_streams)) {}

void ReplicaChooser::order(const ChannelInverse& channel,
                           std::span<const SepTarget> targets) noexcept {
    const int streams = static_cast<int>(targets.size());
    // What a stream sends is about uniform over one period, so its power goes with that squared.
    for (int k = 0; k < streams; ++k) {
        const double period =
            dsp::modulo_period(targets[k].modulation()) * targets[k].two_sided_margin();
        weights_[k] = period * period;
    }
    factorise_least_first(channel.gram_inverse(), weights_, factor_, pivots_);

    // A box saves power in proportion to the gradient G⁻¹z. The coupling is the gradient's rms size
    // over what it would be if each stream saw only its own row of F, weighted by power.
    std::fill_n(gradient_power_.begin(), streams, 0.0);
    double power = 0;
    for (int row = 0; row < streams; ++row) {
        const double* re = factor_.real(row);
        const double* im = factor_.imag(row);
        const double sent = weights_[pivots_[row]] * re[pivots_[row]] * re[pivots_[row]];
        for (int k = 0; k < streams; ++k) {
            gradient_power_[k] += sent * (re[k] * re[k] + im[k] * im[k]);
        }
        power += sent;
    }
    coupling_ = 0;
    for (int k = 0; k < streams; ++k) {
        coupling_ += std::sqrt(weights_[k] * gradient_power_[k]) / power;
    }
}

/// Boxes of half-width δ0 need a scale-up of about 1 + ln cosh(2βδ0) / (2β² + 1). The best 2βδ0
/// hardly depends on the target; it is fitted to the modulation and the coupling.
double ReplicaChooser::scale_up(const SepTarget& target) const noexcept {
    struct Fit {
        double slope;
        double limit;
    };
    constexpr std::array<Fit, dsp::modulation_names.size()> fits{
        {{1.4, 1.4}, {0.4, 0.9}, {0.2, 0.65}}};
    const Fit fit = fits[static_cast<int>(target.modulation())];
    const double reach = std::min(fit.slope * coupling_, fit.limit);
    const double beta = target.two_sided_margin();
    return 1 + std::log(std::cosh(reach)) / (2 * beta * beta + 1);
}

void ReplicaChooser::prepare(const ChannelInverse& channel) noexcept {
    const int streams = channel.streams();
    feedback_.reset(streams);
    for (int row = 0; row < streams; ++row) {
        const int stream = pivots_[row];
        const double to_own = 1 / (factor_.real(row)[stream] * channel.constellation(stream).scale);
        for (int later = row + 1; later < streams; ++later) {
            const int other = pivots_[later];
            const double weight = to_own * channel.constellation(other).scale;
            feedback_.add(row, other,
                          {static_cast<float>(weight * factor_.real(row)[other]),
                           static_cast<float>(weight * factor_.imag(row)[other])});
        }
    }
}

void ReplicaChooser::choose(const ChannelInverse& channel, std::span<const Complex> levels,
                            std::span<Complex> replicas) noexcept {
    HWY_DYNAMIC_DISPATCH(choose_replicas)
    (channel, feedback_, pivots_.data(), levels, panel_.data(), replicas.data());
}

}  // namespace chipcell::precoding
#endif
