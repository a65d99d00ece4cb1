#include <gmock/gmock.h>
#include <malloc.h>

#include "bs/message_weight.hpp"
#include "tests/unit/link_rpc/rig.hpp"

namespace chipcell::test {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;
using testing::IsEmpty;

/// `step` 0 repeats one id.
v1::TerminalMessage attaches(int first_id, int count, int step = 1) {
    v1::TerminalMessage message;
    for (int i = 0; i < count; ++i) {
        v1::Attach& attach = *message.add_attaches();
        attach.set_terminal(first_id + i * step);
        attach.set_sample_rate(1.92e6);
    }
    return message;
}

/// Reads until there have been so many accepts and rejects, and returns those.
v1::BaseStationMessage answers(Call& call, int count) {
    v1::BaseStationMessage all;
    for (v1::BaseStationMessage next;
         all.accepts_size() + all.rejects_size() < count && call.read(next);) {
        next.clear_grants();
        all.MergeFrom(next);
        call.write({});
    }
    return all;
}

std::string ending_after(Rig& rig, const std::string& bytes) {
    Call call(rig.switchboard, "peer");
    call.write_bytes(bytes);
    for (v1::BaseStationMessage message; call.read(message);) {
    }
    return call.finish();
}

std::string repeated(const std::string& piece, int count) {
    std::string text;
    while (count-- > 0) {
        text += piece;
    }
    return text;
}

TEST(LinkLimits, AMessagePastOneEndsItsCallWithTheReason) {
    Rig rig;
    EXPECT_EQ(ending_after(rig, attaches(1, 4000).SerializeAsString()),
              "a message has 4000 attaches; the limit is 512");
    const std::string empty_report("\x12\x00", 2);
    EXPECT_THAT(ending_after(rig, repeated(empty_report, 1'000'000)), HasSubstr("over 8 MiB"));
    EXPECT_THAT(ending_after(rig, "\x12\x05"), HasSubstr("not a TerminalMessage"));
    EXPECT_THAT(rig.roster.sessions(), IsEmpty());
    const auto refusal =
        rig.switchboard.ledger().latest_refusal().value_or(bs::LinkServer::Refusal());
    EXPECT_EQ(refusal.terminal, 0);
    EXPECT_THAT(refusal.reason, HasSubstr("not a TerminalMessage"));
}

TEST(LinkTerms, ATerminalWithoutAFeatureThatTheCellNeedsIsToldWhy) {
    Rig rig;
    Call call(rig.switchboard, "peer");
    v1::TerminalMessage message = attaches(1, 2);
    message.mutable_attaches(1)->add_features("chosen-signatures");
    call.write(message);
    EXPECT_EQ(answers(call, 2).accepts_size(), 2);

    bs::LinkServer::Terms terms = rig.terms;
    terms.feature = {"chosen-signatures", "it is too old"};
    ++terms.cell.version;
    rig.switchboard.update(terms);
    const auto expect_refusal = [&] {
        const v1::BaseStationMessage answer = answers(call, 1);
        ASSERT_EQ(answer.rejects_size(), 1);
        EXPECT_EQ(answer.rejects(0).terminal(), 1);
        EXPECT_EQ(answer.rejects(0).reason(), "it is too old");
    };
    expect_refusal();
    call.write(attaches(1, 1));
    expect_refusal();
    EXPECT_NE(rig.roster.find(2), nullptr);
}

TEST(LinkLimits, ACallThatFailsTakesItsTerminalsWithIt) {
    Rig rig;
    Call call(rig.switchboard, "peer");
    call.write(attaches(1, 2));
    ASSERT_EQ(answers(call, 2).accepts_size(), 2);
    call.write_bytes(std::string(Call::fault));
    EXPECT_EQ(call.finish(), "a fault");
    EXPECT_THAT(rig.roster.sessions(), IsEmpty());
    rig.switchboard.close();  // would cancel a call that was still listed, through its freed wire
}

TEST(LinkLimits, DepartedSessionsDoNotPileUpBehindAStalledRadio) {
    Rig rig;
    Call call(rig.switchboard, "peer");
    {
        const std::scoped_lock stalled(rig.radio_turn);
        call.write(attaches(5, 100, 0));
        const v1::BaseStationMessage replies = answers(call, 100);
        EXPECT_EQ(replies.accepts_size(), bs::Roster::max_lingering);
        const auto refusal =
            rig.switchboard.ledger().latest_refusal().value_or(bs::LinkServer::Refusal());
        EXPECT_EQ(refusal.terminal, 5);
        EXPECT_THAT(refusal.reason, HasSubstr("have just left"));
    }
    ASSERT_TRUE(eventually([&] { return call.write({}) && rig.roster.make_room(); }));
    call.write(attaches(5, 1));
    EXPECT_EQ(answers(call, 1).accepts_size(), 1);
}

TEST(LinkLimits, APeerThatDoesNotReadLosesItsCall) {
    Rig rig;
    Call call(rig.switchboard, "peer");
    call.write(attaches(1, 1));
    EXPECT_TRUE(eventually([&] { return !call.write({}); }));
    call.finish();
    EXPECT_THAT(rig.roster.sessions(), IsEmpty());
    EXPECT_THAT(
        rig.switchboard.ledger().latest_refusal().value_or(bs::LinkServer::Refusal()).reason,
        HasSubstr("read nothing"));
}

TEST(LinkLimits, APeerHasOnlyItsOwnShareOfCalls) {
    Rig rig;
    std::deque<Call> calls;
    const auto is_served = [&](const std::string& peer) {
        v1::BaseStationMessage message;
        for (Call& call : calls) {
            call.write({});
        }
        Call& call = calls.emplace_back(rig.switchboard, peer);
        call.write(attaches(0, 1));
        return call.read(message);
    };
    for (int i = 0; i < 8; ++i) {
        ASSERT_TRUE(is_served("greedy"));
    }
    EXPECT_FALSE(is_served("greedy"));
    EXPECT_THAT(calls.back().finish(), HasSubstr("8 calls"));
    EXPECT_TRUE(is_served("modest"));
}

TEST(LinkLimits, AnIdThatHasComeAndGoneCostsNothing) {
    bs::Roster roster({});
    arq::Inbox* const awaited = roster.inbox(1);
    const auto come_and_go = [&](std::uint32_t first_id, std::uint32_t last_id) {
        for (std::uint32_t id = first_id; id <= last_id; ++id) {
            roster.dismiss(*roster.admit({id, "", true, nullptr}));
            roster.next_arrival();
            roster.tend();
        }
        return mallinfo2().uordblks;
    };
    const std::size_t before = come_and_go(1, 20);
    EXPECT_LT(come_and_go(21, 220), before + 200 * 100);
    EXPECT_EQ(roster.inbox(1), awaited);
}

std::optional<std::size_t> weigh(const std::string& bytes) {
    return bs::parsed_bytes(bytes, *v1::TerminalMessage::descriptor(), SIZE_MAX);
}

TEST(MessageWeight, IsNoLessThanProtobufsOwnCountAndRefusesOnlyWhatIsNoMessage) {
    dsp::Random random(1);
    const auto some = [&] { return random.below(4) == 0 ? random.below(300) : random.below(3); };
    for (int trial = 0; trial < 100; ++trial) {
        v1::TerminalMessage message = attaches(1, static_cast<int>(some()));
        for (v1::Attach& attach : *message.mutable_attaches()) {
            attach.add_codebooks()->set_name(std::string(some(), 'x'));
        }
        message.mutable_leaves()->Resize(static_cast<int>(some()), 1);
        for (auto count = some(); count > 0; --count) {
            v1::Report& report = *message.add_reports();
            report.mutable_points()->Resize(static_cast<int>(some()), 1);
            report.add_acknowledgements()->mutable_runs()->Resize(static_cast<int>(some()), 0);
        }
        std::string bytes = message.SerializeAsString();
        v1::TerminalMessage parsed;
        ASSERT_TRUE(parsed.ParseFromString(bytes));
        EXPECT_GE(weigh(bytes), parsed.SpaceUsedLong() - sizeof parsed);

        bytes.resize(random.below(bytes.size() + 1));
        EXPECT_EQ(weigh(bytes).has_value(), parsed.ParseFromString(bytes));
    }
}

TEST(MessageWeight, LetsTheLargestProcessReportWithAllItsTerminalsWatched) {
    v1::TerminalMessage message;
    for (int id = 1; id <= ms::Config::max_terminals; ++id) {
        v1::Report& report = *message.add_reports();
        report.set_terminal(id);
        rpc::encode(waveform::ChannelReport{.frame = 1, .csi_bytes = 1152}, report);
        report.mutable_points()->Resize(2 * rpc::scope_size, 1);
        report.mutable_channel_db()->Resize(rpc::scope_size, 1);
        report.add_acknowledgements()->mutable_runs()->Resize(200, 48);
        report.add_acknowledgements()->mutable_runs()->Resize(200, 48);
    }
    EXPECT_LT(message.ByteSizeLong(), bs::LinkCall::max_message_bytes);
    EXPECT_LT(weigh(message.SerializeAsString()).value_or(SIZE_MAX),
              bs::LinkCall::max_parsed_bytes);
    EXPECT_EQ(bs::LinkCall::max_terminals, ms::Config::max_terminals);
}

}  // namespace
}  // namespace chipcell::test
