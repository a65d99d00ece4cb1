// What the feedback loops do when a channel cannot be known, or a target cannot be met.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <random>

#include "dsp/random.hpp"
#include "feedback/dependable_gain.hpp"
#include "feedback/forecast.hpp"
#include "feedback/magnitudes.hpp"
#include "feedback/margin.hpp"

namespace chipcell::feedback {
namespace {

/// Eight equal taps, each of which keeps `kept` of its amplitude from frame to frame.
class MarkovChannel {
public:
    static constexpr int tones = 100;

    explicit MarkovChannel(float kept) : kept_(kept) {
        std::ranges::generate(taps_, [this] { return random_.gaussian(); });
    }

    std::span<const Complex> next(float amplitude = 1) {
        gains_.fill({});
        for (int tap = 0; tap < 8; ++tap) {
            taps_[tap] = kept_ * taps_[tap] + std::sqrt(1 - kept_ * kept_) * random_.gaussian();
            for (int tone = 0; tone < tones; ++tone) {
                gains_[tone] +=
                    amplitude * taps_[tap] * phasor(-two_pi * tap * tone / tones) / std::sqrt(8.0F);
            }
        }
        return gains_;
    }

private:
    float kept_;
    dsp::Random random_{1};
    std::array<Complex, 8> taps_;
    std::array<Complex, tones> gains_;
};

/// Runs epochs of four frames, and returns the last forecast, which is for 7.5 frames ahead.
std::span<const float> follow(Forecast& forecast, MarkovChannel& channel, std::uint32_t& frame,
                              int epochs, float amplitude = 1) {
    std::span<const float> powers;
    while (epochs-- > 0) {
        for (int i = 0; i < 4; ++i) {
            forecast.observe(++frame, channel.next(amplitude));
        }
        powers = forecast.expect(frame, 7.5F);
    }
    return powers;
}

// No predictor can do better on such a channel than to miss 1 − kept^(2·7.5) of its power.
TEST(Forecast, KnowsItsOwnError) {
    for (const float kept : {0.999F, 0.99F, 0.97F, 0.5F}) {
        MarkovChannel channel(kept);
        Forecast forecast(MarkovChannel::tones);
        std::uint32_t frame = 0;
        double error = 0;
        for (int round = -2; round < 20; ++round) {
            follow(forecast, channel, frame, 50);
            error += round >= 0 ? forecast.error() / 20 : 0;
        }
        EXPECT_NEAR(error / (1 - std::pow(kept, 15)), 1, 0.3) << kept;
    }
}

TEST(Forecast, GoesFlatOnAChannelThatItCannotPredictAndFollowsItsPathLoss) {
    MarkovChannel channel(0.3F);
    Forecast forecast(MarkovChannel::tones);
    std::uint32_t frame = 0;
    const auto is_near = [](double power) {
        return testing::Each(testing::AllOf(testing::Gt(power / 2), testing::Lt(power * 2)));
    };
    const auto expected = [&](int epochs, float amplitude) {
        const auto powers = follow(forecast, channel, frame, epochs, amplitude);
        return std::vector(powers.begin(), powers.end());
    };
    EXPECT_THAT(expected(200, 1), is_near(1));
    EXPECT_NEAR(forecast.diversity(), 8, 2);
    EXPECT_THAT(expected(60, 0.1F), is_near(0.01));
    EXPECT_THAT(expected(100, 1), is_near(1));
}

TEST(MagnitudeQuantiser, PutsANoisyFlatChannelOnOneLevelAndSaysByHowMuchItStretchedIt) {
    dsp::Random random(1);
    for (int bits = 2; bits <= 4; ++bits) {
        const MagnitudeQuantiser quantiser(bits);
        std::vector<float> magnitudes(96);
        std::vector<std::uint8_t> bytes(quantiser.packed_bytes(96));
        std::vector<float> levels(96);
        std::ranges::generate(magnitudes, [&] { return 3 + 0.03F * random.gaussian().real(); });
        quantiser.pack_stretched(magnitudes, bytes);
        quantiser.unpack(bytes, levels);
        EXPECT_THAT(levels, testing::Each(testing::FloatEq(quantiser.stretch_of(bytes, 96))));

        std::ranges::generate(magnitudes, [&] { return std::abs(random.gaussian()); });
        quantiser.pack_stretched(magnitudes, bytes);
        EXPECT_EQ(quantiser.stretch_of(bytes, 96), 1);
    }
}

TEST(DependableGain, GivesThePowerAtWhichDrawnFadesMeetTheTarget) {
    dsp::Random random(1);
    for (int trial = 0; trial < 30; ++trial) {
        const int paths = 1 + random.below(6);
        const auto unknown = static_cast<float>(std::pow(10, -2 * random.uniform()));
        const auto known = static_cast<float>(trial % 3 == 0 ? 0 : 2 * random.uniform());
        const auto exponent = static_cast<float>(1 + 3 * random.uniform());
        const float snr =
            exponent / dependable_gain({known, unknown, static_cast<float>(paths)}, exponent);
        constexpr int draws = 60000;
        double mean = 0;
        for (int draw = 0; draw < draws; ++draw) {
            float gain = 0;
            for (int path = 0; path < paths; ++path) {
                gain += power_of(std::sqrt(known) + std::sqrt(unknown) * random.gaussian());
            }
            mean += std::exp(-snr * gain / static_cast<float>(paths)) / draws;
        }
        EXPECT_NEAR(-std::log(mean), exponent, 0.1) << trial;
    }
    EXPECT_EQ(dependable_gain({3, 0}, 6), 3);
    EXPECT_NEAR(faded_share(10, 0.003), 1 - std::pow(::j0(two_pi * 0.03), 2), 1e-4);
}

/// Errors fall by a factor e in 0.75 dB from the target at 2 dB, down to a floor.
double run_to_floor(MarginControl& control, double floor, int reports, double* mean_db = nullptr) {
    std::mt19937 engine(1);
    double errors = 0;
    for (int report = 0; report < reports; ++report) {
        const double sep = floor + 1e-3 * std::exp((2 - control.margin_db()) / 0.75);
        const auto wrong =
            std::binomial_distribution<std::uint32_t>(1536, std::min(sep, 0.75))(engine);
        control.update(1536, wrong, 1e-3);
        errors += wrong;
        if (mean_db != nullptr) {
            *mean_db += control.margin_db() / static_cast<double>(reports);
        }
    }
    return errors / (1536.0 * reports);
}

TEST(MarginControl, StepsDownFromAnErrorFloorAndTakesUpItsTargetWhenThatHasGone) {
    MarginControl control;
    run_to_floor(control, 1e-2, 200);
    EXPECT_TRUE(control.has_floor());
    double mean_db = 0;
    EXPECT_LT(run_to_floor(control, 1e-2, 3000, &mean_db), 1.6e-2);
    EXPECT_LT(mean_db, 3.5);
    EXPECT_TRUE(control.has_floor());

    run_to_floor(control, 0, 500);
    EXPECT_FALSE(control.has_floor());
    EXPECT_NEAR(run_to_floor(control, 0, 3000), 0.9e-3, 0.2e-3);
}

TEST(MarginControl, StaysANumberIfNoErrorsWereAllowed) {
    MarginControl control;
    for (int report = 0; report < 200; ++report) {
        control.update(1000, report % 2 * 50, 0);
        ASSERT_THAT(control.margin_db(), testing::AllOf(testing::Ge(0), testing::Le(10)));
    }
}

TEST(MarginControl, TakesNoShortOutageForAFloor) {
    MarginControl control;
    run_to_floor(control, 0, 500);
    run_to_floor(control, 0.5, 30);
    EXPECT_LT(run_to_floor(control, 0, 1000), 1e-3);
    EXPECT_FALSE(control.has_floor());
}

}  // namespace
}  // namespace chipcell::feedback
