#include <gtest/gtest.h>

#include <algorithm>
#include <numeric>

#include "channel/front_end.hpp"
#include "channel/interference.hpp"
#include "channel/kernels.hpp"
#include "channel/propagation.hpp"
#include "dsp/kernels.hpp"
#include "dsp/random.hpp"
#include "tests/support/simd_targets.hpp"

namespace chipcell::channel {
namespace {

using Exact = std::complex<double>;
constexpr double rate = 1.92e6;

/// Five standard deviations of a count of rare events.
void expect_count(double count, double expected) {
    EXPECT_NEAR(count, expected, 5 * std::sqrt(expected));
}

TEST(Interference, AToneKeepsItsPhaseFromBlockToBlockAfterAYearAtAnyRate) {
    for (const double sample_rate : {1e5, 1.92e6, 61.44e6}) {
        const Interference tone{.tone_dbfs = 0, .tone_hz = -41234.5};
        const auto start = static_cast<Ticks>(365 * 86400 * sample_rate);
        std::vector<Complex> scratch(1001);
        std::vector<Complex> sum(3 * 1001);
        for (int done = 0; done < std::ssize(sum); done += 1001) {
            add_tone(tone, sample_rate, 7, start + done, scratch,
                     std::span(sum).subspan(done, 1001));
        }
        EXPECT_NEAR(std::abs(sum[0]), 1, 1e-5);
        for (int i = 0; i < std::ssize(sum); ++i) {
            ASSERT_LT(std::abs(sum[i] - sum[0] * phasor(two_pi * -41234.5 * i / sample_rate)),
                      1e-5);
        }
    }
}

TEST(Interference, BurstsKeepTheirDutyWhenTheirTimesAreNotWholeSamples) {
    // At 100 kS/s, 1.25 samples in every 7.7; and then bursts that fill their period.
    for (const auto& [burst_ms, expected] : {std::pair{0.0125, 12500}, {0.077, 77000}}) {
        const Interference bursts{.burst_dbfs = 0, .burst_ms = burst_ms, .burst_period_ms = 0.077};
        std::vector<Complex> scratch(100);
        std::vector<Complex> sum(77000);
        for (int done = 0; done < std::ssize(sum); done += 100) {
            add_bursts(bursts, 1e5, done, done, scratch, std::span(sum).subspan(done, 100));
        }
        // Edges fall on ten fractions of a sample, so rounding leaves up to 0.05 samples a burst.
        EXPECT_NEAR(std::ssize(sum) - std::ranges::count(sum, Complex{}), expected,
                    burst_ms == 0.077 ? 0 : 500);
    }
}

TEST(Profile, DelaySpreadsAreThePublishedOnes) {
    for (const auto& [profile, spread_ns] : {std::pair{Profile::epa, 43},
                                             {Profile::eva, 357},
                                             {Profile::etu, 991},
                                             {Profile::tdl_a, 30},
                                             {Profile::tdl_b, 100},
                                             {Profile::tdl_c, 300},
                                             {Profile::awgn, 0}}) {
        const Paths paths = paths_of(profile, max_sample_rate);
        double mean = 0;
        double square = 0;
        for (int q = 0; q < paths.count; ++q) {
            mean += paths.power[q] * paths.delay[q];
            square += paths.power[q] * paths.delay[q] * paths.delay[q];
            EXPECT_LE(paths.delay[q], max_path_delay);
        }
        EXPECT_NEAR(std::sqrt(square - mean * mean) / max_sample_rate * 1e9, spread_ns, 0.5);
    }
}

TEST(Fading, PathsAreIndependentAndRayleighWithExponentialPowers) {
    constexpr int draws = 10000;
    const double first_power = (1 - std::exp(-0.25)) / (1 - std::exp(-2.0));
    std::array<double, 8> powers{};
    Exact cross;
    int deep = 0;
    int strong = 0;
    for (int seed = 0; seed < draws; ++seed) {
        const auto gains = Fading(Profile::exp8, rate, seed).at(seed * 0.37);
        cross += gains[0] * std::conj(gains[1]);
        for (int q = 0; q < 8; ++q) {
            const double power = power_of(gains[q]) / (first_power * std::exp(-q / 4.0));
            powers[q] += power / draws;
            deep += power < 0.01 ? 1 : 0;
            strong += power > 3 ? 1 : 0;
        }
    }
    for (const double power : powers) {
        EXPECT_NEAR(power, 1, 0.04);
    }
    EXPECT_LT(std::abs(cross) / draws / first_power, 0.03);
    expect_count(deep, 8 * draws * (1 - std::exp(-0.01)));
    expect_count(strong, 8 * draws * std::exp(-3.0));
}

TEST(Fading, AutocorrelationIsBesselJ0) {
    constexpr int draws = 1000;
    for (const double lag : {0.05, 0.2, 0.383, 0.61, 1.1}) {
        Exact correlation;
        for (int seed = 0; seed < draws; ++seed) {
            Fading fading(Profile::exp8, rate, seed);
            const auto before = fading.at(1e6);
            const auto after = fading.at(1e6 + lag);
            for (int q = 0; q < 8; ++q) {
                correlation += after[q] * std::conj(before[q]);
            }
        }
        EXPECT_LT(std::abs(correlation / double{draws} - std::cyl_bessel_j(0, two_pi * lag)), 0.04);
    }
}

TEST(Fading, DoesNotDependOnEarlierCalls) {
    Fading walker(Profile::eva, rate, 1);
    for (int step = -50; step < 50; ++step) {
        EXPECT_EQ(walker.at(step * 0.003), Fading(Profile::eva, rate, 1).at(step * 0.003));
    }
}

TEST(Noise, IsWhiteWithGaussianTailsDownToOneInAMillion) {
    constexpr int blocks = 16000;
    std::vector<Complex> noise(1920);
    std::array<std::int64_t, 21> beyond{};  // By quarters of a standard deviation.
    Exact lagged;
    Exact squared;
    for (int key = 0; key < blocks; ++key) {
        fill_noise(key, 2, noise);
        for (const Complex value : noise) {
            ++beyond[std::min(20, static_cast<int>(4 * std::abs(value.real())))];
            ++beyond[std::min(20, static_cast<int>(4 * std::abs(value.imag())))];
        }
        lagged += noise[1] * std::conj(noise[0]);
        squared += noise[0] * noise[0] + noise[0];
    }
    for (int i = 19; i >= 0; --i) {
        beyond[i] += beyond[i + 1];
        expect_count(beyond[i + 1], 2.0 * blocks * 1920 * std::erfc((i + 1) / std::sqrt(32.0)));
    }
    EXPECT_LT(std::abs(lagged) / blocks, 0.06);
    EXPECT_LT(std::abs(squared) / blocks, 0.1);
}

TEST(Kernels, MatchPlainArithmeticOnEveryTarget) {
    std::vector<Complex> in(400);
    fill_noise(1, 1, in);
    test::on_every_simd_target([&] {
        for (const std::size_t count : {1, 23, 48, 301}) {
            std::vector<Complex> out(count);
            const auto taps = std::span(in).last(23);
            add_filtered(in, taps, 0.3, out);
            for (std::size_t i = 0; i < count; ++i) {
                const auto sum = std::inner_product(taps.begin(), taps.end(), &in[i], Complex{});
                ASSERT_LT(std::abs(out[i] - sum * phasor(0.3 * i)), 1e-4);
            }
            fill_noise(1, 1, out);
            clip(out);
            for (std::size_t i = 0; i < count; ++i) {
                ASSERT_NEAR(out[i].real(), std::clamp(in[i].real(), -1.0F, 1.0F), 1e-5);
                ASSERT_NEAR(out[i].imag(), std::clamp(in[i].imag(), -1.0F, 1.0F), 1e-5);
            }
        }
        std::array<float, 32> cycles{};
        Complex sum;
        for (std::size_t i = 0; i < cycles.size(); ++i) {
            cycles[i] = in[i].real();
            sum += phasor(two_pi * cycles[i]);
        }
        EXPECT_LT(std::abs(sum_phasors(cycles) - sum), 3e-4);
    });
}

/// The error in dB against tones over ±0.40 of the rate, delayed and faded sample by sample.
double error_db(Profile profile, double doppler_hz, double ppm, double delay) {
    constexpr int count = 1920;
    double error = 0;
    double signal = 0;
    for (int tone = -20; tone <= 20; ++tone) {
        const double omega = two_pi * (tone * 0.8 / 41);
        Fading fading(profile, rate, tone + 20);
        Propagation propagation(fading);
        const Trajectory trajectory{{propagation.history() + 1 - delay, 1 + ppm * 1e-6},
                                    {0.3, ppm * 915 / rate},
                                    {5.5, doppler_hz / rate},
                                    0.5};
        std::vector<Complex> in(trajectory.position.at(count) + Propagation::reach);
        for (std::size_t i = 0; i < in.size(); ++i) {
            in[i] = phasor(omega * i);
        }
        std::vector<Complex> out(count, 1);
        propagation.add(in, trajectory, out);
        for (int i = 0; i < count; i += 7) {
            const auto gains = fading.at(trajectory.wavelengths.at(i));
            Complex expected;
            for (int q = 0; q < fading.paths().count; ++q) {
                expected += 0.5F * gains[q] *
                            phasor(omega * (trajectory.position.at(i) - fading.paths().delay[q]) +
                                   two_pi * trajectory.carrier_cycles.at(i));
            }
            error += power_of(out[i] - 1.0F - expected);
            signal += power_of(expected);
        }
    }
    return to_db(error / signal);
}

TEST(Propagation, FollowsTheContinuousChannelWithin55Decibels) {
    for (const double delay : {0.0, 0.25, 0.5, 0.9}) {
        EXPECT_LT(error_db(Profile::exp8, 2, 1, delay), -55) << delay;
    }
    EXPECT_LT(error_db(Profile::awgn, 0, -25, 0.3), -55);
    EXPECT_LT(error_db(Profile::etu, 10, 25, 0.3), -55);
}

TEST(FrontEnd, HasEachFlawAtItsLevelUnlessTheOscillatorIsMovedAway) {
    constexpr int count = 192000;
    const auto tone = [](double cycles) {
        std::vector<Complex> samples(count);
        for (int i = 0; i < count; ++i) {
            samples[i] = phasor(two_pi * cycles * i);
        }
        return samples;
    };
    const auto level_db = [&](const std::vector<Complex>& samples, double cycles) {
        return to_db(power_of(dsp::correlate(samples, tone(cycles)) / float{count}));
    };
    const auto through = [&](const FrontEnd& front_end, double lo_offset_hz, int antenna = 0) {
        auto samples = tone(0.1);
        Mixer(front_end, false, 1.92e6, 1).apply(samples, 0, antenna, lo_offset_hz);
        return samples;
    };
    const FrontEnd flawed{.dc_dbfs = -30, .image_db = -40};
    EXPECT_NEAR(level_db(through(flawed, 0), 0), -30, 0.1);
    EXPECT_NEAR(level_db(through(flawed, 0), -0.1), -40, 0.1);
    EXPECT_NEAR(level_db(through(flawed, 384e3), 0.2), -30, 0.1);
    EXPECT_NEAR(level_db(through(flawed, 384e3), 0.3), -40, 0.1);
    EXPECT_LT(level_db(through(flawed, 2e6), 0), -80);
    EXPECT_GT(std::abs(through(flawed, 2e6, 0)[0] - through(flawed, 2e6, 1)[0]), 0.1);

    auto noisy = through({.phase_noise_deg = 2}, 0);
    dsp::accumulate(tone(0.1), -dsp::correlate(noisy, tone(0.1)) / float{count}, noisy);
    EXPECT_NEAR(std::sqrt(dsp::energy(noisy) / count) * 360 / two_pi, 2, 0.05);

    std::array<Complex, 2> samples{{{0.3F, -0.004F}, {7, NAN}}};
    convert(samples, 8);
    EXPECT_EQ(samples, (std::array<Complex, 2>{{{38 / 128.0F, -1 / 128.0F}, {1, -1}}}));
}

}  // namespace
}  // namespace chipcell::channel
