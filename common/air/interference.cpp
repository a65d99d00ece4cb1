#include "air/interference.hpp"

#include <algorithm>
#include <cmath>

#include "dsp/kernels.hpp"

namespace chipcell::air {
namespace {

/// Over the median. Noise that is measured on twelve values passes it once in 10⁴ frames.
constexpr float burst_factor = 2.5F;
constexpr int least_known_frames = 5;

constexpr int usual_memory_frames = 16;
constexpr int profile_memory_frames = 32;
constexpr int weighing_frames = 4;

/// Reorders the values.
float median_of(std::span<float> values) {
    const auto middle = values.begin() + std::ssize(values) / 2;
    std::ranges::nth_element(values, middle);
    return *middle;
}

}  // namespace

float clean_power(std::span<const Complex> values, std::span<const float> weights) noexcept {
    if (weights.empty()) {
        return dsp::energy(values) / static_cast<float>(values.size());
    }
    float power = 0;
    float weight = 0;
    for (std::size_t i = 0; i < values.size(); ++i) {
        power += weights[i] * weights[i] * power_of(values[i]);
        weight += weights[i];
    }
    return power / weight;
}

bool BurstDetector::observe(float noise_power, float signal_power) noexcept {
    const float ratio = noise_power / signal_power;
    if (!std::isfinite(ratio)) {
        return false;
    }
    const auto stands_out = [this](float value, const std::array<float, depth>& past) {
        return 2 * std::count_if(past.begin(), past.begin() + known_,
                                 [value](float each) { return value > burst_factor * each; }) >
               known_;
    };
    const bool is_hit = known_ >= least_known_frames && stands_out(noise_power, noises_) &&
                        stands_out(ratio, ratios_);
    noises_[next_] = noise_power;
    ratios_[next_] = ratio;
    next_ = (next_ + 1) % depth;
    known_ = std::min(known_ + 1, depth);
    return is_hit;
}

NoiseProfile::NoiseProfile(int subcarriers)
    : means_(subcarriers), weights_(subcarriers, 1), sorted_(subcarriers) {}

// A subcarrier counts by its weight, so one whose interferer has just stopped does little harm.
float NoiseProfile::clean_power(std::span<const float> powers) const noexcept {
    // Separate sums, since the compiler may not reorder a single one into vectors.
    constexpr std::size_t lanes = 4;
    std::array<float, lanes> power{};
    std::array<float, lanes> weight{};
    for (std::size_t first = 0; first + lanes <= powers.size(); first += lanes) {
        for (std::size_t lane = 0; lane < lanes; ++lane) {
            const float own = weights_[first + lane];
            power[lane] += own * own * powers[first + lane];
            weight[lane] += own;
        }
    }
    return (power[0] + power[1] + power[2] + power[3]) /
           (weight[0] + weight[1] + weight[2] + weight[3]);
}

void NoiseProfile::add(std::span<const float> powers) noexcept {
    const float clean = clean_power(powers);
    if (!std::isfinite(clean)) {
        return;
    }
    frames_ = std::min(frames_ + 1, profile_memory_frames);
    usual_power_ +=
        (clean - usual_power_) / static_cast<float>(std::min(frames_, usual_memory_frames));
    const float gain = 1 / static_cast<float>(frames_);
    for (std::size_t i = 0; i < means_.size(); ++i) {
        means_[i] += gain * (powers[i] - means_[i]);
    }
    if (++frames_unweighed_ == weighing_frames) {
        frames_unweighed_ = 0;
        weigh();
    }
}

void NoiseProfile::weigh() noexcept {
    std::ranges::copy(means_, sorted_.begin());
    const float median = median_of(sorted_);
    // Four standard deviations or more of a mean over so many frames.
    const float limit = median * (1.3F + 12 / static_cast<float>(frames_));
    int disturbed = 0;
    is_white_ = true;
    for (std::size_t i = 0; i < means_.size(); ++i) {
        const bool is_clean = means_[i] <= limit || median == 0;
        weights_[i] = is_clean ? 1 : median / means_[i];
        is_white_ = is_white_ && is_clean;
        disturbed += weights_[i] <= 0.1F ? 1 : 0;
    }
    disturbed_share_ = static_cast<float>(disturbed) / static_cast<float>(means_.size());
}

}  // namespace chipcell::air
