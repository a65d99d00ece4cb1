#include "detection/scfdma.hpp"

#include <functional>

#include "detection/ep.hpp"
#include "detection/one_by_one.hpp"
#include "detection/threshold_dfe.hpp"

namespace chipcell::detection {
namespace {

using Scheme = std::function<void(SpreadBlock&, std::span<Complex>)>;

void force_zeros(SpreadBlock& block, std::span<Complex> estimates) {
    // Keeps the inverse finite on a dead subcarrier, 80 dB under the mean.
    constexpr float ridge = 1e-8F;
    block.equalise(1 / block.set_ridge(ridge).gain, estimates);
}

template <typename Detector>
Scheme scheme_of(int max_size) {
    return std::bind_front(&Detector::detect, Detector(max_size));
}

Scheme make_scheme(ScfdmaKind kind, int max_size) {
    switch (kind) {
        case ScfdmaKind::zf:
            return force_zeros;
        case ScfdmaKind::mmse:
            return ReducedMmse::detect;
        case ScfdmaKind::box:
            return scheme_of<BoxRelaxation>(max_size);
        case ScfdmaKind::mmse_threshold:
            return scheme_of<ThresholdDfe<ReducedMmse>>(max_size);
        case ScfdmaKind::box_threshold:
            return scheme_of<ThresholdDfe<BoxRelaxation>>(max_size);
        case ScfdmaKind::one_by_one:
            return scheme_of<OneByOne>(max_size);
        case ScfdmaKind::ep:
            break;
    }
    return scheme_of<ExpectationPropagation>(max_size);
}

}  // namespace

struct ScfdmaDetector::State {
    State(ScfdmaKind kind, std::span<const int> sizes)
        : block(sizes), estimates(block.max_size()), scheme(make_scheme(kind, block.max_size())) {}

    SpreadBlock block;
    AlignedVector<Complex> estimates;
    Scheme scheme;
};

ScfdmaDetector::ScfdmaDetector(ScfdmaKind kind, std::span<const int> sizes)
    : state_(std::make_unique<State>(kind, sizes)) {}

ScfdmaDetector::ScfdmaDetector(ScfdmaDetector&&) noexcept = default;
ScfdmaDetector& ScfdmaDetector::operator=(ScfdmaDetector&&) noexcept = default;
ScfdmaDetector::~ScfdmaDetector() = default;

void ScfdmaDetector::detect(std::span<const Complex> received, std::span<const Complex> gains,
                            float noise_power, dsp::Modulation modulation,
                            std::span<Complex> symbols) noexcept {
    SpreadBlock& block = state_->block;
    if (symbols.size() != received.size() ||
        !block.load(received, gains, noise_power, modulation)) {
        std::ranges::fill(symbols, Complex{});
        return;
    }
    const auto estimates = block.fit(state_->estimates);
    state_->scheme(block, estimates);
    std::ranges::copy(estimates, symbols.begin());
}

}  // namespace chipcell::detection
