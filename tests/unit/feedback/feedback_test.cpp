#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <random>

#include "dsp/random.hpp"
#include "feedback/magnitudes.hpp"
#include "feedback/margin.hpp"
#include "feedback/predictor.hpp"

namespace chipcell::feedback {
namespace {

TEST(MagnitudeQuantiser, PacksIndicesAsWorkedByHand) {
    // The RMS is 5, so the indices are 3.5·m/5: 0, 4.2, 5.6, 0.
    const std::array<float, 4> magnitudes{0, 6, 8, 0};
    std::array<std::uint8_t, 2> bytes{};
    EXPECT_FLOAT_EQ(MagnitudeQuantiser(3).pack(magnitudes, bytes), 25);
    EXPECT_THAT(bytes, testing::ElementsAre(0b000'100'11, 0b0'000'0000));
}

TEST(MagnitudeQuantiser, IsWithinHalfAStepForEveryWidth) {
    dsp::Random random(1);
    for (int trial = 0; trial < 200; ++trial) {
        const int bits = 2 + random.below(5);
        const MagnitudeQuantiser quantiser(bits);
        std::vector<float> magnitudes(1 + random.below(200));
        std::ranges::generate(magnitudes, [&] { return 1e-3F * std::abs(random.gaussian()); });
        std::vector<std::uint8_t> bytes(quantiser.packed_bytes(std::ssize(magnitudes)));
        std::vector<float> levels(magnitudes.size());
        const float rms = std::sqrt(quantiser.pack(magnitudes, bytes));
        quantiser.unpack(bytes, levels);
        for (std::size_t i = 0; i < levels.size(); ++i) {
            ASSERT_NEAR(levels[i], std::min(2.0F, magnitudes[i] / rms), 1.001 / ((1 << bits) - 1));
        }
    }
    EXPECT_THROW(MagnitudeQuantiser(7), std::invalid_argument);
}

TEST(MagnitudeQuantiser, UnpacksAnyCombAsItDoesTheWhole) {
    for (int bits = MagnitudeQuantiser::min_bits; bits <= MagnitudeQuantiser::max_bits; ++bits) {
        const MagnitudeQuantiser quantiser(bits);
        std::vector<std::uint8_t> bytes(quantiser.packed_bytes(96));
        dsp::Random(bits).fill(bytes);
        std::array<float, 96> whole{};
        quantiser.unpack(bytes, whole);
        for (int first = 0; first < 3; ++first) {
            std::array<float, 32> comb{};
            quantiser.unpack_comb(bytes, first, 3, comb);
            for (int i = 0; i < 32; ++i) {
                EXPECT_EQ(comb[i], whole[first + 3 * i]);
            }
        }
    }
}

TEST(MarginControl, FindsAnUnknownLossAndHoldsTheTarget) {
    // {target, the SNR at which 4-QAM meets it}
    for (const auto& [target, snr] : {std::pair{1e-3, 10.83}, {1e-2, 6.63}, {1e-1, 2.66}}) {
        for (const std::uint32_t symbols : {384U, 12288U}) {
            std::mt19937 engine(1);
            MarginControl control;
            double errors = 0;
            for (int report = -1000; report < 10000; ++report) {
                const double tail =
                    std::erfc(std::sqrt(snr * from_db(control.margin_db() - 2.5) / 2)) / 2;
                const auto wrong = std::binomial_distribution<std::uint32_t>(
                    symbols, 1 - (1 - tail) * (1 - tail))(engine);
                control.update(symbols, wrong, target);
                errors += report >= 0 ? wrong : 0;
            }
            EXPECT_NEAR(errors / (10000.0 * symbols) / target, 0.95, 0.05);
            EXPECT_NEAR(control.margin_db(), 2.6, 0.5);
        }
    }
}

TEST(MarginControl, StaysWithinItsLimits) {
    MarginControl control;
    for (int report = 0; report < 1000; ++report) {
        control.update(1000, 0, 1e-3);
    }
    EXPECT_EQ(control.margin_db(), 0);
    for (int report = 0; report < 50; ++report) {  // too short a time to count as a floor
        control.update(1000, 750, 1e-3);
    }
    EXPECT_EQ(control.margin_db(), MarginControl::max_db);
    for (int report = 0; report < 1000; ++report) {
        control.relax();
    }
    EXPECT_NEAR(control.margin_db(), MarginControl::initial_db, 0.05);
}

TEST(ChannelPredictor, BeatsTheLastEstimateThroughPhaseJumpsAndSlips) {
    constexpr int tones = 100;
    constexpr int ahead = 7;
    const auto gain = [](int frame, int tone) {  // three paths, with Dopplers within 2 Hz
        const auto path = [&](double hz, int delay) {
            return phasor(two_pi * (hz * 3e-3 * frame - delay * tone / 128.0));
        };
        return 0.7F * path(2, 0) + 0.6F * path(-1.4, 3) + 0.4F * path(0.5, 7);
    };
    dsp::Random random(1);
    ChannelPredictor predictor(tones);
    std::vector<Complex> seen(tones);
    double predicted_error = 0;
    double stale_error = 0;
    for (int frame = 0; frame < 400; ++frame) {
        const double phase = two_pi * random.uniform();
        const int slips = frame / 50;
        for (int tone = 0; tone < tones; ++tone) {
            seen[tone] = gain(frame, tone) * phasor(phase + two_pi * slips * tone / 128) +
                         0.01F * random.gaussian();
        }
        predictor.observe(frame, seen);
        const auto predicted = predictor.predict(ahead);
        for (int tone = 0; tone < tones; ++tone) {
            const float truth = std::abs(gain(frame + ahead, tone));
            predicted_error += std::pow(std::abs(predicted[tone]) - truth, 2);
            stale_error += std::pow(std::abs(seen[tone]) - truth, 2);
        }
    }
    EXPECT_LT(to_db(predicted_error / stale_error), -8);
}

TEST(MarginControl, HoldsTheTargetWhenErrorsComeByTheBlock) {
    std::mt19937 engine(1);
    MarginControl control;
    double errors = 0;
    for (int report = 0; report < 20000; ++report) {
        const bool fails =
            std::bernoulli_distribution(0.5 * std::exp(-control.margin_db()))(engine);
        control.update(5000, fails ? 150 : 0, 1e-3);
        errors += fails ? 150 : 0;
    }
    EXPECT_NEAR(errors / (20000.0 * 5000), 0.95e-3, 0.1e-3);
}

TEST(MarginControl, HoldsTheTargetOfAUserThatIsServedInOneEpochOf32) {
    std::mt19937 engine(1);
    MarginControl control;
    double errors = 0;
    for (int turn = 0; turn < 5000; ++turn) {
        const bool fails =
            std::bernoulli_distribution(0.5 * std::exp(-control.margin_db()))(engine);
        control.update(5000, fails ? 150 : 0, 1e-3);
        errors += fails ? 150 : 0;
        for (int waiting = 0; waiting < 31; ++waiting) {
            control.update(0, 0, 0);
        }
    }
    EXPECT_NEAR(errors / (5000.0 * 5000), 0.95e-3, 0.15e-3);
}

}  // namespace
}  // namespace chipcell::feedback
