// The base station's slow loops, against simple models of the cell that they steer.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <functional>

#include "bs/downlink_memory.hpp"
#include "bs/pilot_level.hpp"
#include "bs/power_ceiling.hpp"
#include "bs/uplink_control.hpp"
#include "dsp/random.hpp"

namespace chipcell::bs {
namespace {

/// A cell that always wants more power, with a budget 40 dB over the terminals' own noise. Returns
/// the mean reduction over the second half of 30 s.
double mean_reduction_db(PowerCeiling& ceiling, std::uint32_t& number, double distortion_db,
                         double interference_db = -100) {
    double marked_db = 0;
    double mean_db = 0;
    for (int epoch = -1250; epoch < 1250; ++epoch) {
        const double power = from_db(40 - ceiling.reduction_db());
        const double noise = 1 + from_db(interference_db) + from_db(distortion_db) * power;
        if (ceiling.review(number += 4, {power / noise, true}, to_db(noise) - marked_db)) {
            marked_db = to_db(noise);
        }
        mean_db += epoch >= 0 ? ceiling.reduction_db() / 1250 : 0;
    }
    return mean_db;
}

TEST(PowerCeiling, GivesUpOnlyThePowerThatDistortionWastes) {
    std::uint32_t number = 0;
    PowerCeiling ceiling(46);
    EXPECT_LT(mean_reduction_db(ceiling, number, -100), 0.1);
    EXPECT_LT(mean_reduction_db(ceiling, number, -100, 20), 0.1);
    EXPECT_EQ(ceiling.proven_db(), 0);

    // The distortion equals the noise 20 dB below the budget. 5 dB above that, the SNR is within
    // 1.2 dB of its best.
    EXPECT_NEAR(mean_reduction_db(ceiling, number, -20), 15, 3.2);
    EXPECT_LT(mean_reduction_db(ceiling, number, -100), 4);
    EXPECT_LT(mean_reduction_db(ceiling, number, -100), 0.1);
}

TEST(PilotLevel, ServesTheDataTheWeakestTerminalAndOneThatSearches) {
    PilotLevel pilots(-45, -15);
    const auto after = [&](int frames, const std::function<void(int)>& meanwhile) {
        double dbfs = 0;
        for (int number = 0; number < frames; ++number) {
            meanwhile(number);
            dbfs = pilots.next_dbfs(-15);
        }
        return dbfs;
    };
    EXPECT_EQ(after(100, [&](int) { pilots.serve(-70, -70); }), -45);
    EXPECT_EQ(after(1, [&](int) { pilots.serve(-40, -40); }), -25);
    EXPECT_EQ(after(1, [&](int) { pilots.serve(-20, -20); }), -15);
    // Nothing would reach this one.
    EXPECT_EQ(after(1000, [&](int) { pilots.serve(0, 0); }), -45);

    const auto search = [&](int number) { pilots.seek(number * 3e-3); };
    EXPECT_EQ(after(70, search), -45);
    EXPECT_EQ(after(333, search), -15);
    EXPECT_NEAR(after(1500, [&](int) { pilots.follow(1e-3); }), -27, 0.1);
}

// Inverting a Rayleigh fade costs E[1/g], which has no bound. Those who wait out their fades must
// pay far less than they would for equal shares in every epoch, and still get their share.
TEST(Scheduler, LetsAFadedTerminalWaitAndCatchUp) {
    constexpr int count = 16;
    constexpr int epochs = 8000;
    constexpr float kept = 0.988F;  // of the amplitude in an epoch, as at 2 Hz
    for (const int wanted : {0, 500}) {
        dsp::Random random(1);
        Scheduler scheduler(3, count, true);
        std::vector<Complex> gains(count, 1);
        std::vector<waveform::ChannelReport> reports(count);
        std::vector<DownlinkMemory> memories(count);
        std::vector<Demand> demands(count, {wanted});
        std::vector<waveform::User> users(count);
        std::vector<double> shares(count);
        double power = 0;
        double blind_power = 0;
        for (int epoch = 0; epoch < epochs; ++epoch) {
            for (int i = 0; i < count; ++i) {
                gains[i] = kept * gains[i] + std::sqrt(1 - kept * kept) * random.gaussian();
                reports[i].noise_dbfs = static_cast<float>(-60 + 2 * i - to_db(power_of(gains[i])));
                memories[i].follow(reports[i], 0.012F);
                users[i].report = &reports[i];
                users[i].relative_gain = memories[i].relative_gain;
            }
            scheduler.deal(demands, users);
            for (int i = 0; i < count; ++i) {
                shares[i] += users[i].grant.stream_count() / (6.0 * epochs);
                power += users[i].grant.stream_count() / (96.0 * epochs * power_of(gains[i]));
                blind_power += 6 / (96.0 * epochs * power_of(gains[i]));
            }
        }
        EXPECT_THAT(shares, testing::Each(testing::DoubleNear(1, 0.1)));
        // One with data never waits long, whatever that costs.
        EXPECT_GT(to_db(blind_power / power), wanted == 0 ? 6 : 5);
    }
}

TEST(Scheduler, ServesADeeplyFadedTerminalWithDataInACrowd) {
    const waveform::ChannelReport report;
    std::vector<waveform::User> users(40);
    std::ranges::for_each(users, [&](waveform::User& user) { user.report = &report; });
    users[0].relative_gain = 0.001F;
    std::vector<Demand> demands(users.size(), {500});
    Scheduler scheduler(3, 40, false);
    int served = 0;
    for (int epoch = 0; epoch < 100; ++epoch) {
        scheduler.deal(demands, users);
        served += users[0].grant.stream_count() >= 3 ? 1 : 0;
    }
    EXPECT_GE(served, 100 / 5);
}

TEST(Scheduler, GivesAFadedIdleTerminalAStreamNowAndThen) {
    const waveform::ChannelReport report;
    std::vector<waveform::User> users(1);
    users[0].report = &report;
    users[0].relative_gain = 0.001F;
    std::vector<Demand> demands(1);
    Scheduler scheduler(3, 1, false);
    int streams = 0;
    for (int epoch = 0; epoch < 130; ++epoch) {
        scheduler.deal(demands, users);
        streams += users[0].grant.stream_count();
    }
    EXPECT_EQ(streams, 10);
}

TEST(DownlinkMemory, TakesAFadeThatLastsForANewPathLoss) {
    DownlinkMemory memory;
    const auto after = [&](int epochs, float noise_dbfs) {
        while (epochs-- > 0) {
            memory.follow({.noise_dbfs = noise_dbfs}, 0.012F);
        }
        return to_db(memory.relative_gain);
    };
    EXPECT_NEAR(after(200, -60), 0, 0.01);
    EXPECT_NEAR(after(10, -35), -25, 1);
    EXPECT_GT(after(90, -35), -6);
}

/// A terminal whose last 200 bursts came with a gain of 60 dB over the quiet noise.
UplinkControl steady_control(float doppler_hz, float selectivity) {
    UplinkControl control;
    control.observe(0, {.ranging_frame = 0, .power_dbfs = -45}, waveform::UplinkMeasurement{15},
                    {});
    for (std::uint32_t number = 1; number <= 200; ++number) {
        control.look_ahead(number + 6, doppler_hz);
        control.observe(number, {.power_dbfs = -45},
                        waveform::UplinkMeasurement{15, 0, 0, 1, selectivity}, {});
    }
    return control;
}

// On flat Rayleigh fading, 4-QAM needs 19.3 dB more for an SEP of 1e-3 than on a steady channel.
TEST(UplinkControl, AllowsForTheFadesThatItCannotSee) {
    const auto allowance_db = [](float doppler_hz, float selectivity) {
        const UplinkControl control = steady_control(doppler_hz, selectivity);
        return control.needed_dbfs(1e-3) - control.margin_db() + 60;
    };
    EXPECT_NEAR(allowance_db(0, 0), 0, 0.01);
    EXPECT_NEAR(allowance_db(100, 0), 19.3, 1.5);
    EXPECT_LT(allowance_db(100, 0.8F), 4);
    EXPECT_LT(allowance_db(1, 0), 1);
}

TEST(UplinkControl, SpendsNoPowerOnABurstOfInterference) {
    UplinkControl control = steady_control(0, 0);
    const float before = control.needed_dbfs(1e-3);
    const waveform::UplinkGrant grant{.coding = {.sep = 1e-3F}, .power_dbfs = -45};
    EXPECT_TRUE(
        control.observe(201, grant, waveform::UplinkMeasurement{0, 0, 0, 31, 0}, {384, 90}));
    EXPECT_EQ(control.needed_dbfs(1e-3), before);
    EXPECT_FALSE(
        control.observe(202, grant, waveform::UplinkMeasurement{0, 0, 0, 1, 0}, {384, 90}));
    EXPECT_GT(control.needed_dbfs(1e-3), before + 3);
}

}  // namespace
}  // namespace chipcell::bs
