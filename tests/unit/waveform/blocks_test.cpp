// Chosen signatures in the live transmitter, for any mix of slow and fast terminals.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "dsp/random.hpp"
#include "waveform/sep/transmitter.hpp"

namespace chipcell::waveform::sep {
namespace {

class AutoCell {
public:
    AutoCell() {
        cell_.own.edit<Parameters>().signatures = precoding::SignatureKind::automatic;
        reports_.reserve(96);
    }

    /// Streams are dealt to the groups in turn, as the scheduler does.
    void add(int streams, float error, float noise_dbfs = -60) {
        ChannelReport& report = reports_.emplace_back();
        report.noise_dbfs = noise_dbfs;
        report.prediction_error = error;
        std::array<float, 96> magnitudes{};
        std::ranges::generate(magnitudes, [&] {
            return std::sqrt(0.05F + error + (1 - error) * power_of(random_.gaussian()));
        });
        feedback::MagnitudeQuantiser(3).pack_stretched(magnitudes, report.csi);
        User& user = users.emplace_back();
        user.report = &report;
        for (; streams > 0; --streams, ++next_) {
            user.grant.streams[next_ % 3] |= 1U << (next_ / 3);
        }
    }

    EpochPlan plan() { return Transmitter(format_, cell_, {}, workers_).plan(0, users); }

    /// The block of each of a user's streams, with its group.
    std::vector<std::pair<int, std::uint32_t>> blocks_of(int user) const {
        std::vector<std::pair<int, std::uint32_t>> blocks;
        const Grant& grant = users[user].grant;
        for (int group = 0; group < 3; ++group) {
            for_each_bit(grant.streams[group], [&](int stream) {
                blocks.emplace_back(
                    group, grant.own.find<Blocks>()->by_group[group].place_of(stream).chips);
            });
        }
        return blocks;
    }

    std::vector<User> users;

private:
    const air::FrameFormat format_{1.92e6};
    CellParameters cell_;
    dsp::InlineExecutor workers_;
    dsp::Random random_{1};
    std::vector<ChannelReport> reports_;
    int next_ = 0;
};

TEST(AutoSignatures, GiveFastTerminalsOneWideBlockAndSlowOnesTheirOwnChips) {
    AutoCell cell;
    for (int user = 0; user < 32; ++user) {
        cell.add(3, user % 4 == 0 ? 1 : 0.005F);
    }
    EXPECT_EQ(cell.plan().streams, 96);
    const auto wide = cell.blocks_of(0)[0];
    EXPECT_EQ(std::popcount(wide.second), 24);
    for (int user = 0; user < 32; ++user) {
        for (const auto& block : cell.blocks_of(user)) {
            EXPECT_TRUE(user % 4 == 0 ? block == wide : std::popcount(block.second) <= 2) << user;
        }
    }
}

// The budget is 1 for a group, and each of the distant terminal's streams would take all of it.
TEST(AutoSignatures, LetNoDistantTerminalCostTheNearOnesTheirStreams) {
    AutoCell cell;
    for (int user = 0; user < 8; ++user) {
        cell.add(12, 1, user == 0 ? -16 : -60);
    }
    cell.plan();
    for (int user = 1; user < 8; ++user) {
        EXPECT_EQ(cell.users[user].grant.stream_count(), 12);
    }
}

TEST(AutoSignatures, KeepEveryStreamAndGiveNoFastOneANarrowBlockInAnyMix) {
    dsp::Random random(2);
    for (int trial = 0; trial < 200; ++trial) {
        AutoCell cell;
        std::vector<int> dealt;
        const int most = 1 + random.below(trial % 2 == 0 ? 4 : 40);
        const double fast_share = random.uniform();
        for (int left = trial % 3 == 0 ? 1 + random.below(96) : 96; left > 0;
             left -= dealt.back()) {
            dealt.push_back(std::min<int>(left, 1 + random.below(most)));
            cell.add(dealt.back(), random.uniform() < fast_share ? 1 : 0.01F,
                     static_cast<float>(-80 + 15 * random.uniform()));
        }
        cell.plan();
        std::array<std::uint32_t, 3> taken{};
        for (int user = 0; user < std::ssize(dealt); ++user) {
            const Grant& grant = cell.users[user].grant;
            ASSERT_EQ(grant.stream_count(), dealt[user]) << trial;
            for (int group = 0; group < 3; ++group) {
                ASSERT_EQ(taken[group] & grant.streams[group], 0) << trial;
                taken[group] |= grant.streams[group];
            }
            const bool is_fast = cell.users[user].report->prediction_error == 1;
            for (const auto& block : cell.blocks_of(user)) {
                ASSERT_GE(std::popcount(block.second), is_fast ? 12 : 1) << trial;
            }
        }
    }
}

}  // namespace
}  // namespace chipcell::waveform::sep
