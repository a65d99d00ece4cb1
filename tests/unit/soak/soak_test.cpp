#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <unistd.h>

#include <fstream>

#include "deploy/cli/soak/preview.hpp"
#include "deploy/cli/soak/record.hpp"

namespace chipcell::cli::soak {
namespace {

using testing::DoubleNear;
using testing::ElementsAre;
using testing::FieldsAre;
using testing::HasSubstr;

void deliver(Accounts& accounts, int number, const std::string& bytes,
             v1::ReceiveReply::End end = v1::ReceiveReply::END_COMPLETE) {
    v1::ReceiveReply event;
    event.set_begin(std::to_string(number));
    accounts.received(event);
    event.set_data(bytes);
    accounts.received(event);
    event.set_end(end);
    accounts.received(event);
}

TEST(Accounts, CountWrongMissingAndExtraBytes) {
    Accounts accounts(7, 100);
    std::string spoilt = accounts.content(1);
    spoilt[50] ^= 1;
    deliver(accounts, 1, spoilt);
    deliver(accounts, 2, accounts.content(2).substr(0, 90));
    deliver(accounts, 3, accounts.content(3) + "abc");
    deliver(accounts, 4, accounts.content(4).substr(0, 20), v1::ReceiveReply::END_ABORTED);
    EXPECT_EQ(accounts.counts().corrupt_bytes, 1 + 10 + 3);
    EXPECT_EQ(accounts.counts().messages, 3);
}

TEST(Accounts, TellASilentLossFromAReportedOneAndFindRepeats) {
    Accounts accounts(7, 10);
    accounts.sent(1, true);
    deliver(accounts, 1, accounts.content(1));
    deliver(accounts, 2, accounts.content(2));
    accounts.sent(2, true);
    accounts.sent(3, false);
    EXPECT_THAT(accounts.counts(), FieldsAre(20, 0, 2, 1, 0, 0));
    accounts.sent(4, true);
    deliver(accounts, 2, accounts.content(2));
    EXPECT_THAT(accounts.counts(), FieldsAre(30, 0, 3, 1, 1, 1));
}

TEST(DrillBooks, FindAFileThatIsMissingShortOrAWrongCopy) {
    namespace fs = std::filesystem;
    const DrillPlan plan{.large_percent = 100};
    DrillCounts counts;
    DrillBooks books(plan, 7, fs::temp_directory_path(), counts);
    const auto arrive = [&](int number, const std::string& name) {
        fs::copy_file(books.write(books.plan(number)), books.received_folder() / name);
        return books.received_folder() / name;
    };
    arrive(0, "0");
    arrive(0, "0.1");
    books.settle(books.plan(0), true);
    books.settle(books.plan(1), false);
    books.check_leftovers();
    EXPECT_EQ(counts.unannounced, 1);
    EXPECT_EQ(counts.wrong, 0);

    books.settle(books.plan(2), true);
    EXPECT_EQ(counts.lost, 1);
    fs::resize_file(arrive(3, "3"), books.plan(3).bytes - 1);
    books.settle(books.plan(3), true);
    arrive(4, "5");
    books.check_leftovers();
    EXPECT_EQ(counts.wrong, 3);
    EXPECT_EQ(counts.first_wrong, "file 2 was told read, and is not on disk");
}

TEST(ErrorTest, StatesTheLimitThatItJudgesBy) {
    // One batch has Poisson's variance, 60 + 1, and the normal tail is 0.001 at 3.090 deviations.
    const auto with = [](std::uint64_t errors) {
        ErrorTest test;
        test.add(0, {60000, errors, 60});
        return test;
    };
    EXPECT_EQ(with(70).most_errors(0.001), 84);
    EXPECT_GE(with(84).chance(), 0.001);
    EXPECT_LT(with(85).chance(), 0.001);
}

double chance_of(const std::vector<int>& errors_each_second) {
    ErrorTest test;
    for (int second = 0; const int errors : errors_each_second) {
        test.add(second++, {100000, static_cast<std::uint64_t>(errors), 100});
    }
    return test.chance();
}

TEST(ErrorTest, AllowsForBurstsButNotForASteadyExcessOrOneHugeBurst) {
    EXPECT_NEAR(chance_of({110, 110, 110, 110}), 0.0228, 1e-3);  // two Poisson deviations
    EXPECT_NEAR(chance_of({70, 150, 70, 150}), 0.3325, 1e-3);  // 40 over, with a deviation of 92.4
    EXPECT_LT(chance_of(std::vector(100, 110)), 1e-20);
    EXPECT_LT(chance_of({100, 100, 9000, 100}), 1e-20);
}

/// A user that is polled ten times a second.
class Polled : public testing::Test {
protected:
    Polled() {
        log.excuse(Record::start, 0);
        pass(20, true);
    }

    void pass(int polls, bool served) {
        while (polls-- > 0) {
            symbols += served ? 1000 : 0;
            disturbances +=
                log.observe(0.1 * ++tenths, {SymbolCounts{symbols}, {}, true}) != nullptr ? 1 : 0;
        }
    }

    UserLog log{0.55};
    int tenths = 0;
    std::uint64_t symbols = 0;
    int disturbances = 0;
};

TEST_F(Polled, RecoveryRunsFromTheFaultsEndAndItsSymbolsDoNotCount) {
    const std::uint64_t before = log.down.total().symbols;
    log.excuse(5, 3);
    pass(16, false);
    EXPECT_THAT(log.recoveries(), ElementsAre(FieldsAre(5, DoubleNear(0.6, 1e-9))));
    pass(5, true);
    EXPECT_THAT(log.recoveries(), ElementsAre(FieldsAre(5, DoubleNear(0.7, 1e-9))));
    EXPECT_EQ(log.down.total().symbols, before);
    pass(10, true);
    EXPECT_TRUE(log.is_settled());
    EXPECT_EQ(disturbances, 0);
}

TEST_F(Polled, AStallOrANewAttachmentWithoutAnExcuseDisturbsOnce) {
    pass(5, false);
    pass(1, true);
    EXPECT_EQ(disturbances, 0);
    pass(20, false);
    pass(1, true);
    EXPECT_EQ(disturbances, 1);
    symbols = 0;
    pass(5, true);
    EXPECT_EQ(disturbances, 2);
}

TEST_F(Polled, OverlookedErrorsDoNotExcuseAStall) {
    const std::uint64_t before = log.down.total().symbols;
    log.overlook_down(3.95);
    pass(5, true);
    pass(10, false);
    EXPECT_EQ(disturbances, 1);
    pass(5, true);
    EXPECT_EQ(log.down.total().symbols, before);
    pass(3, true);
    EXPECT_EQ(log.down.total().symbols, before + 3000);
}

TEST_F(Polled, OverlookingTheUplinkLeavesTheDownlinkJudged) {
    const std::uint64_t before = log.down.total().symbols;
    log.overlook_up(9);
    log.observe(2.1, {SymbolCounts{symbols + 500}, {700, 70}, true});
    EXPECT_EQ(log.down.total().symbols, before + 500);
    EXPECT_EQ(log.up.total().errors, 0);
}

/// Scenarios of 1000 s, with users 1 and 2 in population a, and 3 to 5 in b.
class Interferers : public testing::Test {
protected:
    ~Interferers() override { std::filesystem::remove(path); }

    Scenario with(const std::string& faults, const std::vector<std::string>& settings = {}) const {
        std::ofstream(path) << "duration_seconds = 1000\nlimits.notice_seconds = 2\n"
                               "population = [{name = 'a', users = 2}, {name = 'b', users = 3}]\n"
                               "fault = ["
                            << faults << "]\n";
        return Scenario({path, {}, settings});
    }

    std::string refusal(const std::string& faults) const {
        try {
            with(faults);
        } catch (const runtime::InputError& error) {
            return error.what();
        }
        return "";
    }

    std::string path = testing::TempDir() + "interferers-" + std::to_string(getpid()) + ".toml";
};

TEST_F(Interferers, HaveLevelsAndHitAUserAPopulationAllTerminalsOrTheBaseStation) {
    const Scenario scenario = with(
        "{kind = 'tone', at_seconds = 1, target = 'b', user = 2, tone_dbfs = -50},"
        "{kind = 'bursts', at_seconds = 1, target = 'b', burst_dbfs = -30, burst_ms = '500us'},"
        "{kind = 'tone', at_seconds = 3, target = 'terminals', tone_dbfs = -40, tone_hz = -1e5},"
        "{kind = 'tone', at_seconds = 3, target = 'bs', tone_dbfs = -45},"
        "{kind = 'unplugged', at_seconds = 3, target = 'bs'}");
    std::vector<std::pair<int, int>> nodes;
    for (const Fault& fault : scenario.faults) {
        nodes.emplace_back(fault.first_node(), fault.last_node());
    }
    EXPECT_THAT(nodes, ElementsAre(FieldsAre(4, 4), FieldsAre(3, 5), FieldsAre(1, 5),
                                   FieldsAre(0, 0), FieldsAre(0, 0)));
    EXPECT_EQ(scenario.faults[4].radio, emulator::Fault::unplugged);
    const std::string preview = preview_text(scenario);
    EXPECT_THAT(preview, HasSubstr("tone b user 2: tone -50 dBFS at 203 kHz\n"));
    EXPECT_THAT(preview, HasSubstr("bursts b: bursts -30 dBFS for 0.5 ms in 20\n"));
    EXPECT_THAT(preview, HasSubstr("tone terminals: tone -40 dBFS at -100 kHz\n"));
}

TEST_F(Interferers, AreRefusedWithTheCause) {
    const std::string tone = "{at_seconds = 1, kind = 'tone', target = 'a'";
    const std::string bursts = "{at_seconds = 1, kind = 'bursts', target = 'a'";
    for (const auto& [faults, cause] : std::vector<std::pair<std::string, std::string>>{
             {tone + "}", "fault 1: kind = \"tone\" needs tone_dbfs"},
             {bursts + "}", "needs burst_dbfs"},
             {tone + ", tone_dbfs = -50, burst_ms = 2}", "no other kind takes"},
             {tone + ", tone_dbfs = -50, tone_hz = 1e6}", "outside the band"},
             {bursts + ", burst_dbfs = -50, burst_ms = 30}", "longer than burst_period_ms"},
             {tone + ", tone_dbfs = -50, every_seconds = 5, mean_gap_seconds = 5}", "either"},
             {tone + ", tone_dbfs = -50, user = 2},"
                     "{at_seconds = 1.5, kind = 'tone', target = 'terminals', tone_dbfs = -9}",
              "starts before \"tone a user 2\" has ended"},
             {"{at_seconds = 1, kind = 'kill', target = 'terminals'}", "neither bs nor"}}) {
        EXPECT_THAT(refusal(faults), HasSubstr(cause));
    }
}

TEST_F(Interferers, RepeatAtRandomByTheSeed) {
    const auto starts = [&](const std::string& seed) {
        const Scenario scenario = with(
            "{kind = 'tone', at_seconds = 0, target = 'a', tone_dbfs = -50, mean_gap_seconds = 1}",
            {"air.seed=" + seed});
        std::vector<double> all;
        for (const Fault& fault : scenario.faults) {
            all.push_back(fault.start);
        }
        return all;
    };
    const std::vector<double> first = starts("1");
    // A cycle has a mean of 2 s and a variance of 1, so the count's variance is 1000 / 2³.
    EXPECT_NEAR(first.size(), 500, 4 * std::sqrt(125));
    int long_gaps = 0;
    for (std::size_t i = 1; i < first.size(); ++i) {
        long_gaps += first[i] - first[i - 1] > 2 ? 1 : 0;
    }
    EXPECT_NEAR(long_gaps, 500 / std::numbers::e, 45);
    EXPECT_EQ(first, starts("1"));
    EXPECT_NE(first, starts("2"));
}

TEST_F(Interferers, BurstsMustBeNoticedInTimeIfTheyLastThatLong) {
    const Scenario scenario = with(
        "{kind = 'bursts', at_seconds = 1, seconds = 1, target = 'a', burst_dbfs = -50},"
        "{kind = 'bursts', at_seconds = 5, seconds = 9, target = 'a', burst_dbfs = -50},"
        "{kind = 'tone', at_seconds = 20, seconds = 9, target = 'a', tone_dbfs = -50}");
    Record record;
    record.seconds = 1000;
    record.users.assign(5, UserLog(1));
    record.daemons.resize(1);
    EXPECT_THAT(judge(scenario, record).back(), FieldsAre("notice", false, HasSubstr("at 5 s")));
    record.notice_seconds[1] = 2.5;
    EXPECT_FALSE(judge(scenario, record).back().passed);
    record.notice_seconds[1] = 1.5;
    EXPECT_TRUE(judge(scenario, record).back().passed);
}

TEST(Series, GrowthIgnoresWarmUpAndSpikes) {
    Series flat;
    Series rising;
    for (int second = 0; second < 100; ++second) {
        flat.add(second, second == 90 ? 500 : std::min(second, 20));
        rising.add(second, second);
    }
    EXPECT_EQ(flat.growth(), 0);
    EXPECT_EQ(rising.growth(), 50);
}

}  // namespace
}  // namespace chipcell::cli::soak
