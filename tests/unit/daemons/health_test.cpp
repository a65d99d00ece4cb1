#include "bs/health.hpp"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <random>

#include "ms/health.hpp"
#include "telemetry/board.hpp"

namespace chipcell {
namespace {

using namespace std::chrono_literals;
using telemetry::Kind;
using testing::Contains;
using testing::Field;
using testing::HasSubstr;
using testing::IsEmpty;

constexpr double tick_seconds = 0.2;

/// What a terminal with three streams decides in a tick, at `excess` times its target of 1e-3.
void decide(telemetry::Decisions& decisions, double excess, std::mt19937& random) {
    decisions.symbols += 6400;
    decisions.allowed_errors += 6.4;
    decisions.errors += std::poisson_distribution(6.4 * excess)(random);
}

/// The counts of a healthy base station with four terminals, for a test to spoil.
struct BaseStation {
    BaseStation() {
        cell.capacity = cell.stream_limit = 96;
        for (int id = 1; id <= 4; ++id) {
            terminals.push_back({.id = id, .transmits = true});
        }
    }

    telemetry::Problems tick(const std::function<void(BaseStation&)>& fault) {
        cell.on_air = true;
        cell.radio = {.progress = cell.radio.progress + 1, .breaks = cell.radio.breaks};
        cell.overload_level = 0;
        cell.power_reduction_db = 0;
        cell.due_frames += 67;
        cell.made_frames += 67;
        cell.streams += 67 * 96;
        for (bs::TerminalSample& terminal : terminals) {
            decide(terminal.down.decisions, 0.95, random);
            decide(terminal.up.decisions, 0.95, random);
            terminal.down.margin_is_at_ceiling = terminal.down.has_floor = false;
            terminal.failed_rangings = 0;
            terminal.queues = {};
            terminal.epochs += 17;
            terminal.epochs_served += 17;
            terminal.bursts += 67;
        }
        if (fault) {
            fault(*this);
        }
        return health.review(seconds += tick_seconds, cell, terminals);
    }

    bs::TerminalSample& third() { return terminals[2]; }

    bs::Health health;
    bs::CellSample cell;
    std::vector<bs::TerminalSample> terminals;
    double seconds = 0;
    std::mt19937 random{1};
};

struct Host {
    telemetry::Problems tick(const std::function<void(Host&)>& fault) {
        for (ms::TerminalSample& terminal : terminals) {
            decide(terminal.decisions, 0.95, random);
            terminal.stage = "receiving";
            terminal.radio = {.progress = terminal.radio.progress + 1,
                              .breaks = terminal.radio.breaks};
            terminal.snr_db = 25;
            terminal.doppler_hz = 2;
            terminal.disturbed_share = 0;
            terminal.queues = {};
            terminal.frames += 67;
            terminal.bursts += 67;
        }
        if (fault) {
            fault(*this);
        }
        return health.review(seconds += tick_seconds, terminals);
    }

    ms::TerminalSample& third() { return terminals[2]; }

    ms::Health health;
    std::vector<ms::TerminalSample> terminals{{.id = 1}, {.id = 2}, {.id = 3}, {.id = 4}};
    double seconds = 0;
    std::mt19937 random{1};
};

/// The fault must be named after 3 s, with a remedy, and forgotten 5 s after it has ended.
template <typename Daemon>
void expect_named(Kind kind, const std::string& words, const std::function<void(Daemon&)>& fault) {
    SCOPED_TRACE(words);
    Daemon daemon;
    const auto after = [&](double seconds, const std::function<void(Daemon&)>& meanwhile) {
        telemetry::Problems problems;
        for (int tick = 0; tick < seconds / tick_seconds; ++tick) {
            problems = daemon.tick(meanwhile);
        }
        return problems;
    };
    EXPECT_THAT(after(5, {}), IsEmpty());
    EXPECT_THAT(after(3, fault),
                Contains(AllOf(Field(&telemetry::Problem::kind, kind),
                               Field(&telemetry::Problem::problem, HasSubstr(words)),
                               Field(&telemetry::Problem::remedy, Not(IsEmpty())))));
    EXPECT_THAT(after(5, {}), IsEmpty());
}

TEST(Health, TheBaseStationNamesEachFaultInThreeSecondsAndForgetsItInFive) {
    const auto expect = expect_named<BaseStation>;
    expect(Kind::off_air, "stopped", [](auto& bs) { bs.cell.on_air = false; });
    expect(Kind::radio_down, "unplugged", [](auto& bs) { bs.cell.radio.problem = "unplugged"; });
    expect(Kind::radio_down, "not streaming", [](auto& bs) { --bs.cell.radio.progress; });
    expect(Kind::radio_clock, "timestamps", [](auto& bs) { bs.cell.radio.has_false_clock = true; });
    expect(Kind::samples_lost, "loses samples", [](auto& bs) { ++bs.cell.radio.breaks; });
    expect(Kind::input_clips, "clips", [](auto& bs) { bs.cell.radio.clips = true; });
    expect(Kind::overloaded, "short of time", [](auto& bs) { bs.cell.overload_level = 2; });
    expect(Kind::frames_late, "10 % of", [](auto& bs) { bs.cell.late_frames += 7; });
    expect(Kind::frames_lost, "skipped", [](auto& bs) { bs.cell.skipped_uplink_frames += 7; });
    expect(Kind::shed_for_power, "50 % of", [](auto& bs) { bs.cell.shed_for_power += 67 * 96; });
    expect(Kind::shed_for_conditioning, "too alike",
           [](auto& bs) { bs.cell.shed_for_conditioning += 67 * 96; });
    expect(Kind::shed_for_power, "no stream to terminal 3", [](auto& bs) {
        bs.third().epochs_served -= 17;
        bs.third().epochs_priced_out += 17;
    });
    expect(Kind::reports_missing, "terminal 3",
           [](auto& bs) { bs.third().epochs_without_report += 17; });
    expect(Kind::reports_late, "about 24 ms late", [](auto& bs) {
        bs.third().epochs_with_late_report += 17;
        bs.third().report_delay_frames += 17 * 8;
    });
    expect(Kind::uplink_unheard, "terminal 3", [](auto& bs) { bs.third().failed_rangings = 12; });
    expect(Kind::bursts_lost, "51 % of", [](auto& bs) { bs.third().unheard_bursts += 34; });
    expect(Kind::sep_missed, "uplink of terminal 3",
           [](auto& bs) { bs.third().up.decisions.errors += 20; });
    expect(Kind::margin_at_ceiling, "downlink margin of terminal 3", [](auto& bs) {
        bs.third().down.margin_is_at_ceiling = true;
        bs.third().down.decisions.errors += 4;
    });
    expect(Kind::error_floor, "downlink of terminal 3",
           [](auto& bs) { bs.third().down.has_floor = true; });
    expect(Kind::error_floor, "6 dB below its budget", [](auto& bs) {
        bs.cell.power_reduction_db = 6;
        bs.cell.shed_for_power += 67 * 10;
    });
    expect(Kind::interference, "uplink frames of terminal 3",
           [](auto& bs) { bs.third().hit_bursts += 13; });
    expect(Kind::backlog_stuck, "data to terminal 3",
           [](auto& bs) { bs.third().queues[0].waiting_bytes = 100; });
    expect(Kind::backlog_stuck, "nothing reads it", [](auto& bs) {
        bs.third().queues[1] = {100, 0, true};
    });
}

TEST(Health, ATerminalProcessNamesEachFaultInThreeSecondsAndForgetsItInFive) {
    const auto expect = expect_named<Host>;
    expect(Kind::not_receiving, "terminal 3 cannot receive the cell: no frame", [](auto& ms) {
        ms.third().stage = "search";
        ms.third().obstacle = "no frame";
    });
    expect(Kind::samples_lost, "radio of terminal 3", [](auto& ms) { ++ms.third().radio.breaks; });
    expect(Kind::frames_lost, "terminal 3", [](auto& ms) { ms.third().missed_frames += 12; });
    expect(Kind::grants_late, "10 % of the downlink",
           [](auto& ms) { ms.third().ungranted_frames += 7; });
    expect(Kind::grants_late, "100 % of the uplink", [](auto& ms) {
        ms.third().late_bursts += 67;
        ms.third().bursts_late_for_grants += 67;
    });
    expect(Kind::bursts_late, "terminal 3", [](auto& ms) { ms.third().late_bursts += 20; });
    expect(Kind::sep_missed, "80 Hz of Doppler", [](auto& ms) {
        ms.third().decisions.errors += 20;
        ms.third().doppler_hz = 80;
    });
    expect(Kind::fast_channel, "terminal 3", [](auto& ms) {
        ms.third().decisions.errors += 20;
        ms.third().doppler_hz = 20;
    });
    expect(Kind::fast_channel, "400 Hz", [](auto& ms) { ms.third().doppler_hz = 400; });
    expect(Kind::interference, "hit 19 % of the frames of terminal 3",
           [](auto& ms) { ms.third().hit_frames += 13; });
    expect(Kind::interference, "30 % of the subcarriers at terminal 3",
           [](auto& ms) { ms.third().disturbed_share = 0.3F; });
    expect(Kind::sep_missed, "weak", [](auto& ms) {
        ms.third().decisions.errors += 20;
        ms.third().snr_db = 4;
    });
    expect(Kind::backlog_stuck, "data from terminal 3",
           [](auto& ms) { ms.third().queues[1].waiting_bytes = 100; });
}

TEST(Health, AFastChannelThatHoldsItsTargetIsNoProblem) {
    Host host;
    for (int tick = 0; tick < 50; ++tick) {
        EXPECT_THAT(host.tick([](Host& ms) { ms.third().doppler_hz = 150; }), IsEmpty());
    }
}

TEST(Health, ACellThatMissesOnlyInTheSumIsNamedToo) {
    BaseStation bs;
    for (int id = 5; id <= 32; ++id) {
        bs.terminals.push_back({.id = id});
    }
    telemetry::Problems problems;
    for (int tick = 0; tick < 20; ++tick) {
        problems = bs.tick([](BaseStation& self) {
            for (bs::TerminalSample& terminal : self.terminals) {
                terminal.down.decisions.errors += 7;
            }
        });
    }
    EXPECT_THAT(problems, Contains(Field(&telemetry::Problem::problem,
                                         HasSubstr("downlink of terminals 1-32 misses"))));
}

TEST(Health, AnHourOnTargetWithAHiccupEveryMinuteAndNewAttachmentsRaisesNothing) {
    BaseStation bs;
    for (int tick = 0; tick < 3600 / tick_seconds; ++tick) {
        ASSERT_THAT(bs.tick([tick](BaseStation& self) {
            if (tick % 300 == 0) {
                self.cell.late_frames += 30;
                self.third().down.decisions.errors += 500;
            }
            if (tick % 700 == 0) {  // its counts start again, and its loops have to settle
                self.terminals[0] = {.id = 1, .token = self.terminals[0].token + 1};
            }
            if (tick % 700 < 4) {
                self.terminals[0].down.decisions.errors += 200;
                self.terminals[0].epochs_without_report += 10;
            }
        }),
                    IsEmpty())
            << tick;
    }
}

TEST(Health, TheRecentErrorRateForgetsWhatTheMeanKeeps) {
    BaseStation bs;
    for (int tick = 0; tick < 50; ++tick) {
        bs.tick([tick](BaseStation& self) {
            self.third().down.decisions.errors += tick < 30 ? 640 : 0;
        });
    }
    const telemetry::Decisions recent = bs.health.recent(3, &bs::TerminalSample::down);
    EXPECT_NEAR(recent.errors / recent.symbols, 1e-3, 4e-4);
}

TEST(Health, TerminalsAreNamedInRunsAndACrowdIsCutShort) {
    EXPECT_EQ(telemetry::name_terminals(std::vector{3}), "terminal 3");
    EXPECT_EQ(telemetry::name_terminals(std::vector{1, 2, 3, 4, 7}), "terminals 1-4, 7");
    EXPECT_EQ(telemetry::name_terminals(std::vector{1, 3, 5, 7, 9, 11, 13, 14}),
              "terminals 1, 3, 5, 7, 9, 11 and 2 more");
}

TEST(Health, ItsClockFollowsTheAirButNotALeapOrAStandstill) {
    telemetry::HealthClock clock;
    const telemetry::HealthClock::Clock::time_point start;
    EXPECT_EQ(clock.advance(100, start), 0);
    EXPECT_NEAR(clock.advance(100.25, start + 1s), 0.25, 1e-9);
    EXPECT_NEAR(clock.advance(100.25, start + 2s), 1.25, 1e-9);
    EXPECT_NEAR(clock.advance(1e9, start + 3s), 2.25, 1e-9);
}

}  // namespace
}  // namespace chipcell
