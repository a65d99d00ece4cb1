// Who may attach, and how both links are shared among those who have.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <bitset>

#include "bs/roster.hpp"
#include "bs/scheduler.hpp"
#include "bs/uplink_scheduler.hpp"
#include "dsp/random.hpp"
#include "waveform/scfdma/grant.hpp"
#include "waveform/scfdma/settings.hpp"

namespace chipcell {
namespace {

using testing::HasSubstr;
using testing::ThrowsMessage;

/// Streams dealt to each user, summed over some epochs. No stream may be dealt twice.
std::vector<int> deal(const std::vector<int>& wanted, bool fill, int epochs = 1) {
    const waveform::ChannelReport report;
    std::vector<waveform::User> users(wanted.size());
    std::ranges::for_each(users, [&](waveform::User& user) { user.report = &report; });
    bs::Scheduler scheduler(3, static_cast<int>(users.size()), fill);
    std::vector<bs::Demand> demands(wanted.size());
    std::ranges::transform(wanted, demands.begin(),
                           [](int streams) { return bs::Demand{streams}; });
    std::vector<int> counts(users.size());
    for (int epoch = 0; epoch < epochs; ++epoch) {
        scheduler.deal(demands, users);
        std::array<std::uint32_t, 3> taken{};
        for (std::size_t i = 0; i < users.size(); ++i) {
            counts[i] += users[i].grant.stream_count();
            for (int group = 0; group < 3; ++group) {
                EXPECT_EQ(taken[group] & users[i].grant.streams[group], 0);
                taken[group] |= users[i].grant.streams[group];
            }
        }
    }
    return counts;
}

TEST(Scheduler, GivesTheIdleOneStreamAndSharesTheRestByNeed) {
    EXPECT_THAT(deal({0, 500, 10, 500, 0}, false), testing::ElementsAre(1, 42, 10, 42, 1));
    EXPECT_THAT(deal({0, 0, 0}, false), testing::Each(1));
    EXPECT_THAT(deal(std::vector(32, 0), true), testing::Each(3));
}

TEST(Scheduler, TakesTurnsWhenTerminalsOutnumberStreams) {
    EXPECT_THAT(deal(std::vector(144, 0), true, 3), testing::Each(2));
}

TEST(UplinkScheduler, NeverGrantsASubcarrierTwiceAndSharesFairly) {
    const air::FrameFormat format(1.92e6);
    const waveform::ChannelReport report;
    dsp::Random random(1);
    for (int trial = 0; trial < 40; ++trial) {
        bs::Roster roster({});
        std::vector<std::shared_ptr<bs::Session>> sessions;
        for (std::uint32_t id = 1 + random.below(20); id > 0; --id) {
            bs::Session& session = *sessions.emplace_back(roster.admit({id, "", true, nullptr}));
            session.planning.report = &report;
            session.planning.active = random.below(2) == 0;
            session.from_call.feedback.publish({{}, 0, session.planning.active ? 100000U : 0U});
            session.from_call.feedback.refresh();
            session.planning.uplink.observe(0, {0, 0, {}, 0, 0, -50},
                                            waveform::UplinkMeasurement{10}, {});
        }
        bs::CellConfig config;
        config.options.own.edit<waveform::scfdma::Options>().mapping =
            static_cast<waveform::scfdma::Mapping>(trial % 2);
        bs::UplinkScheduler scheduler(format, config, 20);
        std::vector<double> granted(sessions.size());
        for (int epoch = 0; epoch < 600; ++epoch) {
            scheduler.plan(4 * epoch, sessions, 0);
            std::bitset<96> taken;
            for (std::size_t i = 0; i < sessions.size(); ++i) {
                const waveform::UplinkGrant& grant = sessions[i]->planning.grant.uplink;
                granted[i] += grant.width;
                for (int n = 0; n < grant.width; ++n) {
                    const auto [first, stride] = *grant.own.find<waveform::scfdma::Comb>();
                    ASSERT_FALSE(taken.test(first + n * stride));
                    taken.set(first + n * stride);
                }
            }
        }
        const auto busy = std::ranges::count_if(
            sessions, [](const auto& session) { return session->planning.active; });
        for (std::size_t i = 0; i < sessions.size(); ++i) {
            EXPECT_GT(granted[i] / 600, sessions[i]->planning.active ? 0.8 * 96 / busy : 0.4)
                << trial << " " << i;
        }
    }
}

// Three terminals have one ping a second each, which their reports show for two epochs after it is
// granted.
TEST(UplinkScheduler, LeavesAnUploadMostOfTheBandBesidePingsAndAnswersThemAtOnce) {
    const air::FrameFormat format(1.92e6);
    const waveform::ChannelReport report;
    bs::Roster roster({});
    std::vector<std::shared_ptr<bs::Session>> sessions;
    for (std::uint32_t id = 1; id <= 4; ++id) {
        bs::Session& session = *sessions.emplace_back(roster.admit({id, "", true, nullptr}));
        session.planning.report = &report;
        session.planning.active = true;
        session.planning.uplink.observe(0, {0, 0, {}, 0, 0, -50}, waveform::UplinkMeasurement{10},
                                        {});
    }
    bs::UplinkScheduler scheduler(format, {}, 4);
    constexpr int epochs = 830;
    double upload = 0;
    std::array<int, 4> answered{};
    for (int epoch = 0; epoch < epochs; ++epoch) {
        const auto age_of_ping = [epoch](int terminal) { return (epoch + 20 * terminal) % 83; };
        for (int i = 0; i < 4; ++i) {
            sessions[i]->from_call.feedback.publish({{},
                                                     0,
                                                     i == 0               ? 50000U
                                                     : age_of_ping(i) < 3 ? 86U
                                                                          : 0U});
            sessions[i]->from_call.feedback.refresh();
        }
        scheduler.plan(4 * epoch, sessions, 0);
        upload += sessions[0]->planning.grant.uplink.width / (96.0 * epochs);
        for (int i = 1; i < 4; ++i) {
            answered[i] +=
                age_of_ping(i) < 3 && sessions[i]->planning.grant.uplink.width > 0 ? 1 : 0;
        }
    }
    EXPECT_GT(upload, 0.9);
    EXPECT_THAT(answered, testing::ElementsAre(0, 10, 10, 10));
}

// Errors fall by a factor e in 2 dB, and meet the target at a margin of 6 dB. A visit has 100,000
// test symbols, so its target allows 100 errors.
TEST(UplinkScheduler, HoldsTheTargetOfShortVisitsThatNeedAHighMargin) {
    const air::FrameFormat format(1.92e6);
    bs::UplinkScheduler scheduler(format, {}, 1);
    waveform::UplinkGrant grant;
    grant.coding.sep = 1e-3F;
    const auto errors_of_visit = [&] {
        bs::Roster roster({});
        const std::vector sessions{roster.admit({1, "", true, nullptr})};
        bs::UplinkControl& uplink = sessions[0]->planning.uplink;
        double errors = 0;
        for (int epoch = 0; epoch < 1000; ++epoch) {
            scheduler.plan(4 * epoch, sessions, 0);
            const auto before = static_cast<int>(errors);
            errors += 0.1 * std::exp((6 - uplink.margin_db()) / 2);
            uplink.observe(4 * epoch, grant, waveform::UplinkMeasurement{10},
                           {100, static_cast<int>(errors) - before});
        }
        return errors;
    };
    EXPECT_GT(errors_of_visit(), 110);  // nobody has gone before the first
    for (int visit = 0; visit < 5; ++visit) {
        EXPECT_NEAR(errors_of_visit(), 95, 8);
    }
}

TEST(Ladder, ClimbsWithTheSnrAndSkipsARungThatCostsMoreThanAFasterOne) {
    const bs::Ladder ladder(dsp::Modulation::qam64);
    double last = 0;
    for (int snr_db = -10; snr_db < 40; ++snr_db) {
        const bs::Scheme& scheme = ladder.best_within(snr_db);
        EXPECT_GE(scheme.bytes_per_symbol, last);
        last = scheme.bytes_per_symbol;
        EXPECT_TRUE(scheme.snr_db <= snr_db || scheme.bytes_per_symbol < 1.0 / 8);
    }
    EXPECT_EQ(ladder.best_within(20).target.modulation(), dsp::Modulation::qam64);
    EXPECT_DOUBLE_EQ(last, 6.0 / 8 * 15 / 16);
}

TEST(Roster, RefusesWhatItCannotServeAndSaysWhy) {
    bs::RosterConfig config;
    config.max_terminals = 2;
    config.terminals[7].sep = 1e-5;
    bs::Roster roster(config);
    const auto admit = [&](int id, const std::string& name = "") {
        return [&roster, id, name] {
            return roster.admit({static_cast<std::uint32_t>(id), name, true, nullptr});
        };
    };
    EXPECT_EQ(admit(7)()->planning.service.downlink.target.sep(), 1e-5);
    EXPECT_THAT(admit(7), ThrowsMessage<runtime::InputError>(HasSubstr("already attached")));
    EXPECT_THAT(admit(0), ThrowsMessage<runtime::InputError>(HasSubstr("1 to 65535")));
    EXPECT_THAT(admit(1, std::string(65, 'x')),
                ThrowsMessage<runtime::InputError>(HasSubstr("64")));
    EXPECT_EQ(admit(1)()->planning.service.downlink.target.sep(), 1e-3);
    EXPECT_THAT(admit(2), ThrowsMessage<runtime::InputError>(HasSubstr("cell.max_terminals = 2")));
}

}  // namespace
}  // namespace chipcell
