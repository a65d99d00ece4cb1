#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <deque>

#include "bs/downlink.hpp"
#include "link/inbox.hpp"
#include "ms/config.hpp"
#include "ms/terminal.hpp"
#include "runtime/text_file.hpp"
#include "runtime/worker_pool.hpp"
#include "tests/support/allocations.hpp"
#include "tests/support/multipath.hpp"

namespace chipcell {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;
using testing::ThrowsMessage;

/// Streams dealt to each user, summed over some epochs. No stream may be dealt twice.
std::vector<int> deal(const std::vector<int>& wanted, bool fill, int epochs = 1) {
    const waveform::ChannelReport report;
    std::vector<waveform::User> users(wanted.size());
    std::ranges::for_each(users, [&](waveform::User& user) { user.report = &report; });
    bs::Scheduler scheduler(3, static_cast<int>(users.size()), fill);
    std::vector<int> counts(users.size());
    for (int epoch = 0; epoch < epochs; ++epoch) {
        scheduler.deal(wanted, users);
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

/// Both daemons' signal paths in one thread, with this class in the place of radios and gRPC.
class Cell {
public:
    struct Member {
        std::shared_ptr<bs::Session> session;
        std::shared_ptr<ms::Attachment> attachment;
        std::unique_ptr<ms::Terminal> terminal;
        test::Multipath channel;
    };

    explicit Cell(const bs::DownlinkConfig& config)
        : downlink(format_, config, 9, roster_, workers_) {
        for (int id = 1; id <= 4; ++id) {
            auto session = roster_.admit(id, "", std::make_shared<runtime::Doorbell>());
            auto attachment = std::make_shared<ms::Attachment>(
                format_, link::CellInfo{.id = 9, .parameters = config.cell}, session->token);
            members.push_back({session, attachment, std::make_unique<ms::Terminal>(format_, id),
                               test::Multipath(id)});
            members.back().terminal->attach(attachment);
        }
    }

    void run(int frames) {
        for (int i = 0; i < frames; ++i, ++frame_) {
            const auto samples = downlink.make_frame(frame_);
            for (Member& member : members) {
                if (passes_grants) {
                    pass_grants(member);
                }
                member.channel.pass(samples, member.terminal->space());
                member.terminal->advance(5760, Ticks{5760} * frame_, now);
                if (passes_reports && member.attachment->feedback.refresh()) {
                    const auto& feedback = member.attachment->feedback.latest();
                    member.session->feedback.publish({feedback.report, 1});
                    member.session->acks.publish(feedback.ack);
                }
                if (member.terminal->space().empty()) {
                    return;
                }
            }
        }
    }

    static void pass_grants(Member& member) {
        while (const auto grant = member.session->grants.pop()) {
            ASSERT_TRUE(member.attachment->arriving_grants.push(*grant));
        }
    }

private:
    const air::FrameFormat format_{1.92e6};
    bs::Roster roster_{{}};
    runtime::WorkerPool workers_{2};
    std::uint32_t frame_ = 0;

public:
    bs::Downlink downlink;
    std::vector<Member> members;
    bool passes_grants = true;
    bool passes_reports = true;
    ms::Terminal::Clock::time_point now;
};

bs::DownlinkConfig loaded() {
    bs::DownlinkConfig config;
    config.test_pattern = true;
    return config;
}

TEST(SignalPath, AllocatesNothingFromTheFirstSampleToDeliveredBytes) {
    Cell cell(loaded());
    std::vector<std::uint8_t> sent(10000);
    std::vector<std::uint8_t> received(sent.size());
    dsp::Random(1).fill(sent);
    Cell::Member& first = cell.members[0];
    ASSERT_EQ(first.session->outbox.arq().write(sent), sent.size());

    const test::AllocationCounter allocations;
    cell.run(120);
    EXPECT_EQ(allocations.count(), 0);
    EXPECT_EQ(first.attachment->arq->read(received), sent.size());
    EXPECT_EQ(received, sent);
}

TEST(SignalPath, KeepsPilotsWithinThreeDecibelsOfTheData) {
    Cell cell(loaded());
    cell.run(400);
    const bs::DownlinkTotals& totals = cell.downlink.totals();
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

    Cell::pass_grants(first);
    first.terminal->advance(0, 0, cell.now + 5ms);
    EXPECT_GT(first.terminal->totals().symbols, held.symbols);
    EXPECT_EQ(first.terminal->totals().ungranted_frames, held.ungranted_frames);

    Cell other(loaded());
    other.run(20);
    other.passes_grants = false;
    other.run(20);
    ms::Terminal& terminal = *other.members[0].terminal;
    terminal.advance(0, 0, other.now + ms::Terminal::max_hold);
    EXPECT_FALSE(terminal.space().empty());
    EXPECT_EQ(terminal.totals().ungranted_frames, held.ungranted_frames + 1);
}

TEST(SignalPath, ServesFromTheLastReportUntilItIsTooOld) {
    Cell cell(loaded());
    cell.run(20);
    cell.passes_reports = false;
    cell.run(20);
    EXPECT_GT(cell.members[0].session->streams, 0);
    cell.run(30);
    EXPECT_EQ(cell.members[0].session->streams, 0);
}

TEST(SignalPath, NeverSendsAFrameOverTheBudgetOrFullScale) {
    bs::DownlinkConfig config = loaded();
    config.transmitter.power_budget_dbfs = 20;  // beyond the setting's range, to reach full scale
    config.pilot_floor_dbfs = -30;
    Cell cell(config);
    cell.run(20);
    const std::uint64_t streams = cell.downlink.totals().streams;
    ASSERT_TRUE(cell.members[0].attachment->feedback.latest().report.csi_bytes > 0);
    for (Cell::Member& member : cell.members) {
        member.session->feedback.publish({member.attachment->feedback.latest().report, 42});
    }
    for (const Complex sample : cell.downlink.make_frame(24)) {
        ASSERT_LT(std::max(std::abs(sample.real()), std::abs(sample.imag())), 1);
    }
    EXPECT_EQ(cell.downlink.totals().muted_frames, 1);
    EXPECT_EQ(cell.downlink.totals().streams, streams);
}

TEST(Roster, RefusesWhatItCannotServeAndSaysWhy) {
    bs::RosterConfig config;
    config.max_terminals = 2;
    config.terminals[7].sep = 1e-5;
    bs::Roster roster(config);
    const auto admit = [&](int id, const std::string& name = "") {
        return [&roster, id, name] { return roster.admit(id, name, nullptr); };
    };
    EXPECT_EQ(admit(7)()->target.sep(), 1e-5);
    EXPECT_THAT(admit(7), ThrowsMessage<runtime::InputError>(HasSubstr("already attached")));
    EXPECT_THAT(admit(0), ThrowsMessage<runtime::InputError>(HasSubstr("1 to 65535")));
    EXPECT_THAT(admit(1, std::string(65, 'x')),
                ThrowsMessage<runtime::InputError>(HasSubstr("64")));
    EXPECT_EQ(admit(1)()->target.sep(), 1e-3);
    EXPECT_THAT(admit(2), ThrowsMessage<runtime::InputError>(HasSubstr("cell.max_terminals = 2")));
}

TEST(Inbox, DeliversWhatAnEndedAttachmentAcknowledgedAndAbortsTheRest) {
    link::Outbox outbox({});
    const auto arq = std::make_shared<link::ArqReceiver>(link::ArqConfig{});
    link::Inbox inbox;
    inbox.open(arq);
    link::Outbox::Transfer transfer(outbox, [] { return true; });
    ASSERT_TRUE(transfer.begin("a") && transfer.write(std::vector<std::uint8_t>(5, 1)));
    std::array<std::uint8_t, 48> block{};
    outbox.arq().fill(block, 0);
    arq->receive(block, 0);
    inbox.close();

    link::Inbox::Reader reader(inbox);
    EXPECT_EQ(reader.next().value().text, "a");
    EXPECT_THAT(reader.next().value().data, testing::ElementsAre(1, 1, 1, 1, 1));
    EXPECT_EQ(reader.next().value().type, link::RecordType::abort);
    EXPECT_FALSE(reader.next());
}

template <typename Config>
void expect_example_shows_every_default(const std::string& path) {
    Config config;
    runtime::Settings settings;
    config.declare(settings);
    const auto defaults = settings.describe();
    settings.load(path);
    config.check();
    runtime::Settings loaded_settings;
    config.declare(loaded_settings);
    const auto values = loaded_settings.describe();

    const std::string text = runtime::read_text_file(path, 1 << 20);
    for (std::size_t i = 0; i < defaults.size(); ++i) {
        const std::string& key = defaults[i].key;
        EXPECT_THAT(text, HasSubstr(key.substr(key.rfind('.') + 1) + " = ")) << key;
        EXPECT_EQ(values[i].initial, defaults[i].initial) << key;
    }
}

TEST(ExampleConfigurations, ShowEverySettingAtItsDefault) {
    expect_example_shows_every_default<bs::Config>("deploy/config/bs.toml");
    expect_example_shows_every_default<ms::Config>("deploy/config/ms.toml");
}

}  // namespace
}  // namespace chipcell
