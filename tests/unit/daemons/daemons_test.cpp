#include <gtest/gtest.h>

#include <thread>

#include "bs/cell.hpp"
#include "ms/terminal.hpp"
#include "runtime/worker_pool.hpp"
#include "tests/support/allocations.hpp"
#include "tests/support/multipath.hpp"
#include "waveform/cdm/settings.hpp"
#include "waveform/scfdma/settings.hpp"
#include "waveform/sep/settings.hpp"
#include "waveform/switched/grant.hpp"

namespace chipcell {
namespace {

using namespace std::chrono_literals;

/// Both daemons' signal paths in one thread, with this class in the place of radios and gRPC.
class Cell {
public:
    struct Member {
        std::shared_ptr<bs::Session> session;
        std::shared_ptr<ms::Attachment> attachment;
        std::unique_ptr<ms::Terminal> terminal;
        test::Multipath channel;
    };

    explicit Cell(const bs::CellConfig& config, const bs::RosterConfig& roster = {})
        : roster_(roster), base(format_, config, 9, roster_, workers_) {
        for (int id = 1; id <= 4; ++id) {
            auto session = roster_.admit(
                {static_cast<std::uint32_t>(id), "", true, std::make_shared<runtime::Doorbell>()});
            auto attachment = std::make_shared<ms::Attachment>(
                format_, rpc::CellInfo{.id = 9, .parameters = config.parameters},
                waveform::TerminalOptions{id}, session->token, nullptr);
            const auto send = [this, id](std::span<const Complex> burst, Ticks time) {
                for (const Complex sample : burst) {
                    uplink_[(time++ + way_back(id)) % uplink_.size()] += sample;
                }
                return true;
            };
            members.push_back(
                {session, attachment,
                 std::make_unique<ms::Terminal>(format_, id, ms::Terminal::Transmitter{send}),
                 test::Multipath(id)});
            members.back().terminal->attach(attachment);
        }
    }

    /// A terminal's delay on the uplink, in samples.
    static int way_back(int id) { return 50 * id; }

    void run(int frames) {
        for (int i = 0; i < frames; ++i, ++frame_) {
            const Ticks time = Ticks{5760} * frame_;
            const auto samples = base.make_frame(frame_, time, effort);
            for (Member& member : members) {
                if (passes_grants) {
                    pass_grants(member);
                }
                member.channel.pass(samples, member.terminal->space());
                member.terminal->advance(5760, time, now, workspace);
                if (passes_reports && member.attachment->feedback.refresh()) {
                    const auto& feedback = member.attachment->feedback.latest();
                    bs::Session::Feedback passed{feedback.report, 1, feedback.backlog};
                    if (&member == &members[0] && first_noise_dbfs) {
                        passed.report->noise_dbfs = *first_noise_dbfs;
                    }
                    if (spoil_report(*passed.report)) {
                        member.session->from_call.feedback.publish(passed);
                        member.session->sender.acks.publish(feedback.acks);
                    }
                }
                if (!waits_for_grants) {
                    member.terminal->advance(0, 0, now + ms::Terminal::max_hold, workspace);
                }
                if (member.terminal->space().empty()) {
                    return;
                }
            }
            hear_uplink(time);
        }
    }

    void pass_grants(Member& member) const {
        while (auto grant = member.session->from_radio.grants.pop()) {
            ASSERT_TRUE(!spoil_grant(*grant) || member.attachment->arriving_grants.push(*grant));
        }
        if (member.session->from_uplink.acks.refresh()) {
            member.attachment->uplink.acks.publish(member.session->from_uplink.acks.latest());
        }
    }

private:
    void hear_uplink(Ticks time) {
        const auto samples = std::span(uplink_).subspan(time % uplink_.size(), 5760);
        std::ranges::for_each(samples,
                              [this](Complex& sample) { sample += 1e-3F * noise_.gaussian(); });
        base.hear(samples, 5760, time);
        std::ranges::fill(samples, Complex{});
        while (base.uplink().is_busy()) {
            std::this_thread::yield();
        }
    }

    const air::FrameFormat format_{1.92e6};
    bs::Roster roster_;
    runtime::WorkerPool workers_{2};
    std::vector<Complex> uplink_ = std::vector<Complex>(8 * 5760);
    dsp::Random noise_{1};
    std::uint32_t frame_ = 0;

public:
    bs::Cell base;
    ms::Workspace workspace{format_};
    std::vector<Member> members;
    /// These may change a message, and return false to lose it.
    std::function<bool(waveform::ChannelReport&)> spoil_report = [](auto&) { return true; };
    std::function<bool(waveform::Grant&)> spoil_grant = [](auto&) { return true; };
    /// What the first terminal claims, in place of what it measures.
    std::optional<float> first_noise_dbfs;
    bool waits_for_grants = true;
    bs::Effort effort;
    bool passes_grants = true;
    bool passes_reports = true;
    ms::Terminal::Clock::time_point now;
};

bs::CellConfig loaded() {
    bs::CellConfig config;
    config.test_pattern = true;
    return config;
}

TEST(SignalPath, AllocatesNothingFromTheFirstSampleToBytesDeliveredBothWays) {
    // At this budget adaptation must choose a coded scheme, so the decoder is on the path too.
    bs::CellConfig config = loaded();
    config.options.power_budget_dbfs = -38;
    Cell cell(config);
    std::vector<std::uint8_t> sent(10000);
    std::vector<std::uint8_t> down(sent.size());
    std::vector<std::uint8_t> up(sent.size());
    dsp::Random(1).fill(sent);
    Cell::Member& first = cell.members[0];
    ASSERT_EQ(first.session->sender.packets->write(sent), sent.size());
    ASSERT_EQ(first.attachment->uplink.transfers->arq().write(sent), sent.size());

    const test::AllocationCounter allocations;
    cell.run(120);
    EXPECT_EQ(allocations.count(), 0);
    EXPECT_NE(first.session->down().grant.code_rate, coding::CodeRate::none);
    EXPECT_EQ(first.attachment->downlink.flows[arq::packet_flow]->read(down), sent.size());
    EXPECT_EQ(first.session->receiver.flows[arq::transfer_flow]->read(up), sent.size());
    EXPECT_EQ(down, sent);
    EXPECT_EQ(up, sent);
}

/// Each downlink and each uplink of the registry at least once, and `sep` with every other kind of
/// signature.
std::vector<bs::CellConfig> every_waveform() {
    std::vector<bs::CellConfig> configs;
    const int uplinks = static_cast<int>(waveform::uplinks().size()) - 1;
    const int downlinks = static_cast<int>(waveform::downlinks().size());
    for (int i = 0; i < std::max(downlinks, uplinks); ++i) {
        waveform::CellParameters& cell = configs.emplace_back(loaded()).parameters;
        cell.downlink = i % downlinks;
        cell.uplink = 1 + i % uplinks;
        cell.interleaver_bits = waveform::downlink_of(cell).traits.interleaver_bits;
        cell.own.edit<waveform::cdm::Parameters>().block.guard = detection::Guard::zp;
    }
    waveform::CellParameters& walsh = configs.emplace_back(loaded()).parameters;
    walsh.own.edit<waveform::sep::Parameters>().signatures = precoding::SignatureKind::walsh;
    walsh.interleaver_bits = 5;
    for (const auto kind :
         {precoding::SignatureKind::chosen, precoding::SignatureKind::automatic}) {
        configs.emplace_back(loaded()).parameters.own.edit<waveform::sep::Parameters>().signatures =
            kind;
    }
    return configs;
}

TEST(SignalPath, AllocatesNothingWithAnyWaveform) {
    for (const bs::CellConfig& config : every_waveform()) {
        Cell cell(config);
        const test::AllocationCounter allocations;
        cell.run(60);
        EXPECT_EQ(allocations.count(), 0);
        EXPECT_GT(cell.members[0].terminal->totals().symbols, 0);
        EXPECT_GT(cell.members[0].session->up().quality.symbols.value(), 0);
    }
}

TEST(SignalPath, CountsErrorsFromSpoiltFeedbackRecoversAndDeliversNoWrongByte) {
    for (const bs::CellConfig& config : every_waveform()) {
        Cell cell(config);
        Cell::Member& first = cell.members[0];
        std::vector<std::uint8_t> sent(3000);
        dsp::Random random(1);
        random.fill(sent);
        cell.waits_for_grants = false;
        cell.run(40);

        cell.spoil_report = [&](waveform::ChannelReport& report) {
            if (random.below(3) == 0) {
                random.fill(std::span(report.csi).first(report.csi_bytes));
                report.noise_dbfs -= 12;
            }
            return random.below(4) > 0;
        };
        cell.spoil_grant = [&](waveform::Grant& grant) {
            if (random.below(3) == 0) {
                grant.interleavers.fill(random.below(40));
                if (auto* peers = grant.own.find<waveform::switched::Peers>()) {
                    peers->all[0].csi[1] ^= 0xff;
                }
                grant.uplink.power_dbfs -= 10;
                if (auto* spreading = grant.uplink.own.find<waveform::switched::Spreading>()) {
                    spreading->interleaver = random.below(256);
                }
            }
            return random.below(4) > 0;
        };
        for (int round = 0; round < 30; ++round) {
            const auto piece = std::span(sent).subspan(100 * round, 100);
            ASSERT_EQ(first.session->sender.packets->write(piece) +
                          first.attachment->uplink.packets->write(piece),
                      200);
            cell.passes_grants = cell.passes_reports = round % 5 > 0;  // held back, and so late
            cell.run(6);
        }
        const ms::Terminal::Totals spoilt = first.terminal->totals();
        EXPECT_GT(spoilt.ungranted_frames, 20);
        EXPECT_GT(spoilt.symbol_errors, 1e-2 * spoilt.symbols);

        cell.spoil_report = [](auto&) { return true; };
        cell.spoil_grant = [](auto&) { return true; };
        cell.run(20);
        const ms::Terminal::Totals mended = first.terminal->totals();
        cell.run(300);
        const ms::Terminal::Totals after = first.terminal->totals();
        EXPECT_EQ(after.ungranted_frames, mended.ungranted_frames);
        for (const auto& receiver : {first.attachment->downlink.flows[arq::packet_flow],
                                     first.session->receiver.flows[arq::packet_flow]}) {
            std::vector<std::uint8_t> received(sent.size());
            EXPECT_EQ(receiver->read(received), sent.size());
            EXPECT_EQ(received, sent);
        }
    }
}

TEST(SignalPath, OneTerminalsAbsurdNoiseCostsTheOthersNoStreams) {
    for (const bs::CellConfig& config : every_waveform()) {
        const auto symbols_of_others = [&](std::optional<float> claimed_dbfs) {
            Cell cell(config);
            cell.first_noise_dbfs = claimed_dbfs;
            cell.spoil_report = [](waveform::ChannelReport& report) {
                report.noise_dbfs += 10;  // so that a claim can lie further below the rest
                return true;
            };
            cell.run(40);
            std::uint64_t symbols = 0;
            for (Cell::Member& member : std::span(cell.members).subspan(1)) {
                symbols += member.terminal->totals().symbols;
            }
            return static_cast<double>(symbols);
        };
        const double undisturbed = symbols_of_others({});
        ASSERT_GT(undisturbed, 0);
        for (const float claimed_dbfs : {-160, -132, -128, -124, -30, -15, 40}) {
            EXPECT_GE(symbols_of_others(claimed_dbfs), 0.95 * undisturbed)
                << "waveform " << config.parameters.downlink << " at " << claimed_dbfs << " dBFS";
        }
    }
}

TEST(SignalPath, FindsEachTerminalsDelayAndPowerOnTheUplink) {
    for (const auto mapping :
         {waveform::scfdma::Mapping::localised, waveform::scfdma::Mapping::distributed}) {
        bs::CellConfig config = loaded();
        config.options.own.edit<waveform::scfdma::Options>().mapping = mapping;
        Cell cell(config);
        cell.run(150);
        for (const Cell::Member& member : cell.members) {
            const bs::Session& session = *member.session;
            // A terminal takes its time from the middle of the downlink's taps, 0 to 7.
            EXPECT_NEAR(session.from_radio.advance, Cell::way_back(session.id) + 4.5, 2.5);
            EXPECT_NEAR(session.up().quality.noise_dbfs, -60, 1.5);
            EXPECT_GT(session.up().quality.symbols.value(), 80000);
            EXPECT_LT(session.up().quality.symbol_errors.value(),
                      1e-3 * session.up().quality.symbols.value());
        }
    }
}

TEST(SignalPath, AdaptationKeepsWhatAnOperatorHasChosenForATerminalAndAdaptsTheRest) {
    bs::RosterConfig roster;
    roster.terminals[1].sep = 1e-5;
    roster.terminals[2].modulation = dsp::Modulation::qam16;
    roster.terminals[3] = {};
    Cell cell(loaded(), roster);
    const std::vector<std::uint8_t> data(1000);
    for (Cell::Member& member : cell.members) {
        ASSERT_EQ(member.session->sender.packets->write(data), data.size());
    }
    cell.run(60);
    const auto session = [&](int id) { return cell.members[id - 1].session; };
    EXPECT_EQ(session(1)->down().grant.sep, 1e-5F);
    EXPECT_GT(session(1)->down().grant.modulation, dsp::Modulation::qam4);
    EXPECT_EQ(session(1)->up().grant.modulation, dsp::Modulation::qam16);
    EXPECT_EQ(session(2)->down().grant.modulation, dsp::Modulation::qam16);
    EXPECT_EQ(session(3)->down().grant.modulation, dsp::Modulation::qam64);
}

TEST(SignalPath, PaysForFewerIterationsWithPowerAndNotWithErrors) {
    const auto measure = [](bs::Effort effort) {
        Cell cell(loaded());
        cell.effort = effort;
        cell.run(200);
        const ms::Terminal::Totals seen = cell.members[0].terminal->totals();
        EXPECT_GT(seen.symbols, 50000);
        EXPECT_LT(seen.symbol_errors, seen.symbols / 1000);
        return cell.base.downlink().totals();
    };
    const bs::DownlinkTotals full = measure({});
    const bs::DownlinkTotals hurried = measure({.iterations = 1});
    EXPECT_LE(hurried.cost.iterations, hurried.cost.vectors);
    EXPECT_GT(hurried.cost.energy, full.cost.energy);
    EXPECT_NEAR(hurried.streams, full.streams, 100);  // of 19,000: other pilots, other reports
    const bs::DownlinkTotals narrow = measure({.streams = 48});
    EXPECT_NEAR(static_cast<double>(narrow.streams) / narrow.frames, 47, 1);
}

TEST(SignalPath, KeepsPilotsWithinThreeDecibelsOfTheData) {
    Cell cell(loaded());
    cell.run(400);
    const bs::DownlinkTotals& totals = cell.base.downlink().totals();
    const double data_dbfs =
        to_db(totals.cost.energy / static_cast<double>(totals.cost.vectors) / 32);
    EXPECT_LE(totals.pilot_dbfs, data_dbfs + 3.02);
    EXPECT_GT(totals.pilot_dbfs, data_dbfs + 2);
}

TEST(SignalPath, HoldsAFrameForALateGrantButNotForEver) {
    Cell cell(loaded());
    cell.run(20);
    cell.passes_grants = false;
    cell.run(20);
    Cell::Member& first = cell.members[0];
    const ms::Terminal::Totals held = first.terminal->totals();
    ASSERT_TRUE(first.terminal->space().empty());

    cell.pass_grants(first);
    first.terminal->advance(0, 0, cell.now + 5ms, cell.workspace);
    EXPECT_GT(first.terminal->totals().symbols, held.symbols);
    EXPECT_EQ(first.terminal->totals().ungranted_frames, held.ungranted_frames);

    Cell other(loaded());
    other.run(20);
    other.passes_grants = false;
    other.run(20);
    ms::Terminal& terminal = *other.members[0].terminal;
    terminal.advance(0, 0, other.now + ms::Terminal::max_hold, other.workspace);
    EXPECT_FALSE(terminal.space().empty());
    EXPECT_EQ(terminal.totals().ungranted_frames, held.ungranted_frames + 1);
}

TEST(SignalPath, ServesFromTheLastReportUntilItIsTooOld) {
    Cell cell(loaded());
    cell.run(20);
    cell.passes_reports = false;
    cell.run(20);
    EXPECT_GT(cell.members[0].session->down().grant.width, 0);
    cell.run(30);
    EXPECT_EQ(cell.members[0].session->down().grant.width, 0);
}

TEST(SignalPath, NeverSendsAFrameOverTheBudgetOrFullScale) {
    bs::CellConfig config = loaded();
    config.options.power_budget_dbfs = 20;  // beyond the setting's range, to reach full scale
    config.pilot_floor_dbfs = -30;
    Cell cell(config);
    cell.run(20);
    const std::uint64_t streams = cell.base.downlink().totals().streams;
    ASSERT_TRUE(cell.members[0].attachment->feedback.latest().report.csi_bytes > 0);
    for (Cell::Member& member : cell.members) {
        member.session->from_call.feedback.publish(
            {member.attachment->feedback.latest().report, 42});
    }
    for (const Complex sample : cell.base.make_frame(24, 24 * 5760)) {
        ASSERT_LT(std::max(std::abs(sample.real()), std::abs(sample.imag())), 1);
    }
    EXPECT_EQ(cell.base.downlink().totals().muted_frames, 1);
    EXPECT_EQ(cell.base.downlink().totals().streams, streams);
}

}  // namespace
}  // namespace chipcell
