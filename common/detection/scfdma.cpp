#include "detection/scfdma.hpp"

#include <stdexcept>

#include "detection/ep.hpp"

namespace chipcell::detection {
namespace {

/// Keeps zero forcing finite on a dead subcarrier, 80 dB under the mean.
constexpr float zf_ridge = 1e-8F;

}  // namespace

struct ScfdmaDetector::State {
    ScfdmaKind kind;
    SpreadBlock block;
    AlignedVector<Complex> estimates = AlignedVector<Complex>(block.max_size());
    ExpectationPropagation ep{block.max_size()};
};

ScfdmaDetector::ScfdmaDetector(ScfdmaKind kind, std::span<const int> sizes)
    : state_(new State{kind, SpreadBlock(sizes)}) {
    if (kind > ScfdmaKind::mmse && kind != ScfdmaKind::ep) {
        throw std::invalid_argument("this SC-FDMA detector is not available; use zf, mmse or ep");
    }
}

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
    if (state_->kind == ScfdmaKind::ep) {
        state_->ep.detect(block, estimates);
    } else {
        const float ridge = state_->kind == ScfdmaKind::zf ? zf_ridge : block.mmse_ridge();
        block.equalise(1 / block.set_ridge(ridge).gain, estimates);
    }
    std::ranges::copy(estimates, symbols.begin());
}

}  // namespace chipcell::detection
