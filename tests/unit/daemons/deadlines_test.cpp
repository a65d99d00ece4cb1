// What both daemons do when they are late, on a radio whose clock the test moves.
#include <gmock/gmock.h>

#include <map>

#include "bs/radio_loop.hpp"
#include "ms/station.hpp"
#include "tests/support/multipath.hpp"
#include "tests/unit/daemons/driven_radio.hpp"
#include "waveform/scfdma/grant.hpp"

namespace chipcell::deadlines {
namespace {

using namespace std::chrono_literals;
using test::DrivenRadio;
using testing::ElementsAre;
using testing::IsEmpty;
using testing::Pair;

constexpr Ticks frame = 5760;

/// Runs a cell's tasks, and lets a test act in the middle of the making of a frame.
class Meddler final : public dsp::Executor {
public:
    int workers() const noexcept override { return 1; }

    std::function<void()> meanwhile = [] {};

private:
    void run(int count, TaskView task) noexcept override {
        meanwhile();
        for (int index = 0; index < count; ++index) {
            task.call(task.context, index, 0);
        }
    }
};

/// A radio loop with three frames of lead. It has sent frame 3, and the clock is early in frame 0.
class BaseStationDeadlines : public testing::Test {
protected:
    BaseStationDeadlines() {
        clock.pass(100);
        clock.deliver();
        EXPECT_THAT(sent_frames(), ElementsAre(3));
    }

    void run_frames(int count) {
        for (; count > 0; --count) {
            clock.pass(frame);
            clock.deliver();
        }
    }

    /// The clock moves on so far while the next frame is being made.
    void delay_next_frame(Ticks ticks) {
        workers.meanwhile = [this, ticks]() mutable { clock.pass(std::exchange(ticks, 0)); };
    }

    /// The slots of the frames written since the last call. None may have been written late.
    std::vector<Ticks> sent_frames() {
        std::vector<Ticks> slots;
        for (const DrivenRadio::Burst& burst : clock.take_bursts()) {
            EXPECT_LT(burst.written_at, burst.time);
            EXPECT_EQ((burst.time + air::Shaper::delay) % frame, 0);
            slots.push_back((burst.time + air::Shaper::delay) / frame);
        }
        return slots;
    }

    DrivenRadio clock;
    Meddler workers;
    const air::FrameFormat format{DrivenRadio::sample_rate};
    bs::Roster roster{{}};
    bs::Cell cell{format, {}, 9, roster, workers};
    radio::KeptRadio radio{{.device = DrivenRadio::device, .transmits = true}, false, false};
    bs::RadioLoop loop{radio, cell, format, 3, 1};
};

TEST_F(BaseStationDeadlines, AFrameThatIsReadyOneSampleEarlyIsSent) {
    // Frame 4 falls due at 1 frame + 100. Its first sample leaves the shaper's delay before slot 4.
    delay_next_frame(3 * frame - 100 - air::Shaper::delay - 1);
    run_frames(1);
    EXPECT_THAT(sent_frames(), ElementsAre(4));
    EXPECT_EQ(loop.totals().late_frames, 0);
}

TEST(BaseStationLead, ATrimMakesEachFrameThatMuchLater) {
    DrivenRadio clock;
    dsp::InlineExecutor workers;
    const air::FrameFormat format{DrivenRadio::sample_rate};
    bs::Roster roster{{}};
    bs::Cell cell{format, {}, 9, roster, workers};
    radio::KeptRadio radio{{.device = DrivenRadio::device, .transmits = true}, false, false};
    const bs::RadioLoop loop{radio, cell, format, 2, 1, 1.0};
    constexpr Ticks millisecond = frame / 3;
    for (int step = 0; step < 12; ++step) {
        clock.pass(millisecond);
        clock.deliver();
    }
    const auto bursts = clock.take_bursts();
    EXPECT_EQ(bursts.size(), 4);
    for (const DrivenRadio::Burst& burst : bursts) {
        EXPECT_EQ(burst.time + air::Shaper::delay - burst.written_at, 5 * millisecond);
    }
}

TEST_F(BaseStationDeadlines, AFrameThatIsReadyTooLateIsCountedAndDroppedAndTheCellGoesOn) {
    delay_next_frame(3 * frame - 100 - air::Shaper::delay);
    run_frames(1);
    EXPECT_THAT(sent_frames(), IsEmpty());
    EXPECT_EQ(loop.totals().late_frames, 1);

    run_frames(1);  // Frame 5 should start to leave now, so it is lost too.
    clock.pass(air::Shaper::delay);
    run_frames(1);
    EXPECT_THAT(sent_frames(), ElementsAre(6, 7, 8, 9));
    EXPECT_EQ(loop.totals().late_frames, 2);
    EXPECT_EQ(loop.totals().due_frames, 7);
}

TEST_F(BaseStationDeadlines, AStallCostsOnlyTheFramesWhoseTimeHasPassed) {
    clock.pass(3 * frame);
    clock.deliver();
    EXPECT_THAT(sent_frames(), ElementsAre(4, 5, 6));
    EXPECT_EQ(loop.totals().late_frames, 0);

    clock.pass(50 * frame);
    clock.deliver();
    EXPECT_THAT(sent_frames(), ElementsAre(54, 55, 56));
    const bs::RadioLoop::Totals totals = loop.totals();
    EXPECT_EQ(totals.late_frames, 47);
    EXPECT_EQ(totals.downlink.frames, 7) << "no time is spent on a frame that has passed";
}

TEST_F(BaseStationDeadlines, AFrameThatTheDriverCallsLateAfterwardsIsCountedOnce) {
    clock.report_late_burst();
    run_frames(3);
    EXPECT_THAT(sent_frames(), ElementsAre(4, 5, 6));
    EXPECT_EQ(loop.totals().late_frames, 1);
}

TEST_F(BaseStationDeadlines, SlowFramesShedWorkUntilTheyAreInTimeAgain) {
    // The governor takes the lead from the radio's clock, and the load from the wall clock. A busy
    // computer can only raise the load.
    workers.meanwhile = [this] {
        clock.pass(frame);
        std::this_thread::sleep_for(3ms);
    };
    clock.pass(frame);
    for (int round = 0; round < 80; ++round) {
        clock.deliver();
        clock.pass(frame / 2);
    }
    const bs::RadioLoop::Totals pressed = loop.totals();
    EXPECT_GT(pressed.late_frames, 0);
    EXPECT_GT(pressed.overload_level, 3) << "the first three levels cut only iterations";
    EXPECT_LT(pressed.stream_limit, 96);
    EXPECT_GE(pressed.stream_limit, 96 / 4);

    workers.meanwhile = [] {};
    run_frames(1);
    const std::uint64_t late_frames = loop.totals().late_frames;
    sent_frames();
    const int frames = 64 * (loop.totals().overload_level + 1);  // a step back for each 64
    run_frames(frames);
    EXPECT_EQ(sent_frames().size(), frames);
    EXPECT_EQ(loop.totals().late_frames, late_frames);
    EXPECT_EQ(loop.totals().overload_level, 0);
    EXPECT_EQ(loop.totals().stream_limit, 96);
}

/// A terminal that answers every frame with a burst, which is due three frames after that frame's
/// start. It has been in time so far, and the clock is at slot 40. The channel delays each frame a
/// little, so frame 39 is not yet whole.
class TerminalDeadlines : public testing::Test {
protected:
    TerminalDeadlines() {
        station.terminal.attach(attachment);
        for (int count = 0; count < 40; ++count) {
            hear_frame();
        }
        EXPECT_GT(clock.take_bursts().size(), 20);
        EXPECT_EQ(station.terminal.totals().late_bursts, 0);
    }

    static ms::Config configuration() {
        ms::Config config;
        config.radio.device = DrivenRadio::device;
        config.radio.uplink_frequency_hz = 870e6;
        config.radio.tx_gain_db = 0;
        return config;
    }

    void grant(std::uint32_t epoch) const {
        waveform::Grant given;
        given.epoch = epoch;
        given.uplink.width = 12;
        given.uplink.own.emplace<waveform::scfdma::Comb>();
        ASSERT_TRUE(attachment->arriving_grants.push(given));
    }

    /// The clock is at the frame's end, unless it has passed that already.
    void hear_frame(bool is_granted = true) {
        const Ticks start = next * frame;
        if (next % 4 == 0 && is_granted) {
            grant(next / 4);
        }
        channel.pass(cell.make_frame(next++, start), station.terminal.space());
        clock.pass(std::max<Ticks>(start + frame - clock.now(), 0));
        station.terminal.advance(frame, start, {}, workspace);
    }

    /// The slot of each burst since the last call, and whether the radio refused it as late.
    std::map<Ticks, bool> refusals() {
        std::map<Ticks, bool> refused;
        for (const DrivenRadio::Burst& burst : clock.take_bursts()) {
            refused[burst.time / frame] = burst.is_refused;
        }
        return refused;
    }

    DrivenRadio clock;
    dsp::InlineExecutor workers;
    const air::FrameFormat format{DrivenRadio::sample_rate};
    bs::Roster roster{{}};
    bs::Cell cell{format, {}, 9, roster, workers};
    test::Multipath channel{1};
    ms::Workspace workspace{format};
    ms::Station station{configuration(), format, 1};
    const std::shared_ptr<ms::Attachment> attachment = std::make_shared<ms::Attachment>(
        format, rpc::CellInfo{.id = 9, .parameters = {}}, waveform::TerminalOptions{1}, 1, nullptr);
    std::uint32_t next = 0;
};

TEST_F(TerminalDeadlines, BurstsThatAStallMakesLateAreCountedAndTheNextAreInTime) {
    clock.pass(5 * frame + frame / 2);
    for (int count = 0; count < 8; ++count) {
        hear_frame();
    }
    EXPECT_THAT(refusals(),
                ElementsAre(Pair(42, true), Pair(43, true), Pair(44, true), Pair(45, true),
                            Pair(46, false), Pair(47, false), Pair(48, false), Pair(49, false)));
    const ms::Terminal::Totals totals = station.terminal.totals();
    EXPECT_EQ(totals.late_bursts, 4);
    EXPECT_EQ(totals.bursts_late_for_grants, 0);
    EXPECT_EQ(totals.missed_frames, 0);
}

TEST_F(TerminalDeadlines, ABurstThatALateGrantMakesLateIsBlamedOnTheGrant) {
    const std::uint32_t epoch = next / 4;
    hear_frame(false);
    while (!station.terminal.space().empty()) {
        ASSERT_LT(next, 4 * epoch + 2) << "the frame is not held for its grant";
        hear_frame();
    }
    clock.take_bursts();
    clock.pass(3 * frame);
    grant(epoch);
    station.terminal.advance(0, 0, {}, workspace);
    EXPECT_THAT(refusals(), ElementsAre(Pair(43, true)));
    EXPECT_EQ(station.terminal.totals().late_bursts, 1);
    EXPECT_EQ(station.terminal.totals().bursts_late_for_grants, 1);
}

TEST_F(TerminalDeadlines, ABurstThatTheDriverCallsLateAfterwardsIsCountedOnce) {
    clock.report_late_burst();
    hear_frame();
    hear_frame();
    EXPECT_THAT(refusals(), ElementsAre(Pair(42, false), Pair(43, false)));
    EXPECT_EQ(station.terminal.totals().late_bursts, 1);
}

}  // namespace
}  // namespace chipcell::deadlines
