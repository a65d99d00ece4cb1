#include <gtest/gtest.h>

#include "air/frame_receiver.hpp"
#include "dsp/bits.hpp"
#include "tests/support/multipath.hpp"
#include "waveform/block.hpp"
#include "waveform/downlink.hpp"

namespace chipcell::waveform {
namespace {

using dsp::Modulation;

struct UserSpec {
    precoding::SepTarget target{};
    double path_loss_db = 0;
};

/// A transmitter and its receivers, joined by samples, with all 96 streams dealt and no margin.
class Loop {
public:
    struct Listener {
        test::Multipath channel;
        air::FrameReceiver frames;
        std::unique_ptr<DownlinkReceiver> receiver;
        std::optional<ChannelReport> report{};
        std::vector<std::uint8_t> sent{};
        double symbols = 0;
        double errors = 0;
    };

    Loop(const std::vector<UserSpec>& specs, const TransmitterOptions& options)
        : transmitter_(make_transmitter(format_, {}, options, workers_)) {
        for (const UserSpec& spec : specs) {
            listeners.push_back({test::Multipath(listeners.size(), spec.path_loss_db),
                                 air::FrameReceiver(format_), make_receiver(format_, {})});
            users.emplace_back().target = spec.target;
        }
    }

    void run(std::uint32_t frames, std::uint8_t pilot_backoff) {
        for (std::uint32_t frame = 0; frame < frames; ++frame) {
            deal(frame);
            plan = transmitter_->plan(frame, users);
            for (std::size_t i = 0; i < users.size(); ++i) {
                listeners[i].sent.assign(users[i].grant.block_bytes(), 0);
                scramble(listeners[i].sent, i, frame);
                users[i].block = listeners[i].sent;
            }
            builder_.begin({.frame = frame, .pilot_backoff = pilot_backoff});
            const FrameCost cost = transmitter_->transmit(users, builder_);
            peak_power = std::max(peak_power, cost.energy / air::data_symbols / 128);
            for (std::size_t i = 0; i < users.size(); ++i) {
                listen(i, frame);
            }
        }
    }

    std::vector<Listener> listeners;
    std::vector<User> users;
    EpochPlan plan;
    double peak_power = 0;

private:
    void deal(std::uint32_t epoch) {
        for (std::size_t i = 0; i < users.size(); ++i) {
            users[i].grant = {.epoch = epoch};
            users[i].report = listeners[i].report ? &*listeners[i].report : nullptr;
            for (std::size_t stream = i; stream < 32 && listeners[i].report;
                 stream += users.size()) {
                for (int group = 0; group < 3; ++group) {
                    users[i].grant.streams[group] |= 1U << stream;
                }
            }
        }
    }

    void listen(std::size_t i, std::uint32_t number) {
        // A frame's echoes reach into the next one's first symbol. That is always the same, so it
        // is sent early, and each frame is received under its own grant.
        Listener& listener = listeners[i];
        const auto samples = builder_.samples();
        std::vector<Complex> sent(samples.begin(), samples.end());
        sent.insert(sent.end(), samples.begin(), samples.begin() + 144);
        std::vector<Complex> heard(sent.size());
        listener.channel.pass(sent, heard);
        std::copy(heard.begin() + 144, heard.end(), listener.frames.space().begin());
        listener.frames.commit(5760, Ticks{5760} * number);

        while (const air::ReceivedFrame* frame = listener.frames.next()) {
            listener.receiver->observe(*frame);
            const Grant& grant = users[i].grant;
            std::vector<std::uint8_t> block(grant.block_bytes());
            if (!block.empty() && listener.receiver->receive(*frame, grant, block)) {
                scramble(block, i, frame->header.frame);
                const ErrorCount count = count_pattern_errors(block, grant);
                listener.symbols += count.symbols;
                listener.errors += count.errors;
            }
            listener.receiver->report(0, listener.report.emplace());
        }
    }

    const air::FrameFormat format_{1.92e6};
    dsp::InlineExecutor workers_;
    air::FrameBuilder builder_{format_};
    std::unique_ptr<DownlinkTransmitter> transmitter_;
};

TEST(SepWaveform, GivesEachUserItsOwnErrorRateThroughEstimatedChannels) {
    const std::vector<UserSpec> specs{{{Modulation::qam4, 1e-1}, 0},
                                      {{Modulation::qam4, 1e-2}, 10},
                                      {{Modulation::qam16, 1e-2}, 0},
                                      {{Modulation::qam64, 3e-2}, 0}};
    Loop loop(specs, {});
    loop.run(60, 36);
    for (std::size_t i = 0; i < specs.size(); ++i) {
        const Loop::Listener& listener = loop.listeners[i];
        EXPECT_GT(listener.symbols, 35000);
        // The target bounds the worst point of a region, so the mean lies somewhat below it.
        const double over_target = listener.errors / listener.symbols / specs[i].target.sep();
        EXPECT_GT(over_target, 0.5) << i;
        EXPECT_LT(over_target, 1.3) << i;
    }
}

TEST(SepWaveform, ShedsTheCostliestStreamsToStayWithinThePowerBudget) {
    TransmitterOptions options;
    options.power_budget_dbfs = -40;
    Loop loop({{}, {}, {}, {.path_loss_db = 20}}, options);
    loop.run(30, 36);
    EXPECT_LT(to_db(loop.peak_power), -40);
    EXPECT_GT(loop.plan.shed_for_power, 0);
    EXPECT_EQ(loop.plan.streams + loop.plan.shed_for_power + loop.plan.shed_for_conditioning, 96);
    EXPECT_EQ(loop.users[0].grant.stream_count(), 24);
    EXPECT_LT(loop.users[3].grant.stream_count(), 12);
    EXPECT_LT(loop.listeners[0].errors / loop.listeners[0].symbols, 2e-3);
}

TEST(SepWaveform, ShedsWhatOneTerminalsFadesCannotCarry) {
    int dead_in_all = 0;
    for (int seed = 1; seed <= 6; ++seed) {
        Loop loop({{}}, {});
        Loop::Listener& listener = loop.listeners[0];
        listener.channel = test::Multipath(seed);
        loop.run(40, 36);
        int dead = 0;
        dsp::BitReader levels(listener.report->csi);
        for (int subcarrier = 0; subcarrier < 96; ++subcarrier) {
            dead += levels.take(3) == 0 ? 1 : 0;
        }
        dead_in_all += dead;
        EXPECT_GE(loop.plan.shed_for_conditioning, dead);
        EXPECT_GE(loop.plan.streams, 64);
        EXPECT_LT(listener.errors / listener.symbols, 1.5e-3);
    }
    EXPECT_GT(dead_in_all, 0);
}

TEST(Block, CountsWrongSymbolsInThePatternAlone) {
    Grant grant{.streams = {0b11, 0b1}, .modulation = Modulation::qam64};
    ASSERT_EQ(grant.block_bytes(), 72);
    grant.link_bytes = max_link_bytes(grant);
    ASSERT_EQ(grant.link_bytes, 66);
    std::vector<std::uint8_t> block(72);
    block[65] = 0xff;
    block[66] = 0b1100'0001;  // two bits of the first symbol, and one of the second
    const ErrorCount count = count_pattern_errors(block, grant);
    EXPECT_EQ(count.symbols, 8);
    EXPECT_EQ(count.errors, 2);
}

}  // namespace
}  // namespace chipcell::waveform
