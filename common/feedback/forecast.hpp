#pragma once

#include <optional>

#include "feedback/predictor.hpp"

namespace chipcell::feedback {

/// The power that each subcarrier is expected to have when a report is used. It checks its own
/// predictions against what then comes, and the worse they are, the more it expects of every
/// subcarrier just the channel's long-term mean:
///
///     expected = (1 − error)·predicted + error·mean
class Forecast {
public:
    explicit Forecast(int tones);

    /// As ChannelPredictor::observe().
    void observe(std::uint32_t frame, std::span<const Complex> gains) noexcept;

    /// By tone, for the frames that lie round `frame + frames_ahead`. They are taken to be as many
    /// as have passed since the last call. It lasts until the next call.
    std::span<const float> expect(std::uint32_t frame, float frames_ahead) noexcept;

    /// The share of the channel's power that recent predictions have missed, from 0 to 1.
    float error() const noexcept;

    /// Whether any prediction has been checked yet. Until then the error is 0.
    bool is_checked() const { return predicted_ > 0; }

    /// How many parts of the band fade independently.
    float diversity() const noexcept;

private:
    static constexpr int probes = 50;  ///< tones, evenly spread

    struct Prediction {
        std::uint32_t made = 0;
        /// The frames that it is for, counted from `made`. It is spent once they have passed.
        float first = 0;
        float last = -1;
        std::array<float, probes> magnitudes{};
    };

    std::size_t tone_of(std::size_t probe) const { return probe * powers_.size() / probes; }
    void follow_level(float power) noexcept;
    void score(const Prediction& prediction, std::span<const Complex> gains) noexcept;

    ChannelPredictor predictor_;
    std::vector<float> powers_;
    std::array<Prediction, 4> predictions_{};
    std::uint32_t last_frame_ = 0;
    std::optional<std::uint32_t> last_call_;

    int frames_ = 0;
    float level_ = 0;  ///< the long-term mean of a tone's power
    float peak_ = 0;
    float selectivity_ = 0;

    // Decaying sums of the actual power, the predicted one, and the product of their magnitudes.
    double actual_ = 0;
    double predicted_ = 0;
    double product_ = 0;
};

}  // namespace chipcell::feedback
