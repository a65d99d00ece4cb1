#include "arq/ends.hpp"
#include "tests/unit/ip/packets.hpp"

namespace chipcell::ip {
namespace {

using namespace std::chrono_literals;

/// A writer and a reader on a simulated clock.
struct Stream {
    explicit Stream(std::size_t buffer_bytes = 1U << 22) : pipe(buffer_bytes) {}

    void run_frame(std::size_t block_bytes) {
        pipe.run_frame(block_bytes);
        now += 3ms;
        writer.tend(now);
        for (Packet packet; !(packet = reader.next()).empty();) {
            output.emplace_back(packet.begin(), packet.end());
        }
    }

    /// Offers twice what the link carries.
    void flood(int frames, std::size_t block_bytes) {
        for (; frames > 0; --frames) {
            for (std::size_t bytes = 0; bytes <= 2 * block_bytes; bytes += 1500) {
                writer.push(data_packet(1500), now);
            }
            run_frame(block_bytes);
        }
    }

    Pipe pipe;
    IpCounters counters;
    PacketWriter writer{pipe.sender, 30ms, counters};
    PacketReader reader{pipe.receiver, counters};
    PacketWriter::Clock::time_point now;
    std::vector<Bytes> output;
};

TEST(PacketStream, KeepsPacketsWholeThroughABufferSmallerThanOne) {
    Stream stream(1024);
    dsp::Random random(1);
    for (int index = 0; index < 3000; ++index) {
        if (index < 2000 && index % 4 == 0) {
            const std::size_t size = 21 + random.below(1480);
            stream.writer.push(data_packet(size, size % 251), stream.now);
        }
        stream.run_frame(480);
    }
    EXPECT_GT(stream.output.size(), 100);
    EXPECT_EQ(stream.output.size(), stream.counters.sent);
    EXPECT_EQ(stream.counters.sent + stream.counters.dropped, 500);
    for (const Bytes& packet : stream.output) {
        ASSERT_EQ(packet, data_packet(packet.size(), packet.size() % 251));
    }
}

TEST(PacketStream, FindsThePacketAfterDamage) {
    Stream stream;
    dsp::Random random(2);
    std::vector<Bytes> packets;
    for (int index = 0; index < 200; ++index) {
        Bytes damage(1 + random.below(300));
        random.fill(damage);
        ASSERT_EQ(stream.pipe.sender->write(damage), damage.size());
        packets.push_back(make_packet("fd45::2", "fd45::1", 40 + random.below(1461), index));
        write_record(stream.pipe, packets.back());
    }
    for (int frame = 0; frame < 400; ++frame) {
        stream.run_frame(960);
    }
    EXPECT_EQ(stream.output, packets);
    EXPECT_EQ(stream.counters.dropped, 200);
}

TEST(PacketStream, KeepsLittleThroughAnOutage) {
    // The packet that the ARQ took at once, and for two seconds also TCP's first window.
    for (const auto& [end, kept] : {std::pair{2200ms, 1 + 10}, {4200ms, 1}}) {
        Stream stream;
        for (int index = 0; index < 2000; ++index) {
            stream.writer.push(data_packet(1500), stream.now + index * 1ms);
        }
        stream.now += end;
        for (int frame = 0; frame < 100; ++frame) {
            stream.run_frame(2400);
        }
        EXPECT_EQ(stream.output.size(), kept);
        EXPECT_EQ(stream.counters.dropped, 2000 - stream.output.size());
    }
}

TEST(PacketStream, CarriesAPingThroughAFloodWithinFourFrames) {
    for (const std::size_t block_bytes : {2400, 38'400}) {
        Stream stream;
        stream.flood(100, block_bytes);
        for (int ping = 0; ping < 20; ++ping) {
            stream.output.clear();
            stream.writer.push(udp_packet(ping, 84), stream.now);
            stream.flood(4, block_bytes);
            EXPECT_EQ(std::ranges::count(stream.output, udp_packet(ping, 84)), 1) << block_bytes;
        }
    }
}

TEST(PacketStream, FillsTheLinkThoughItIsTendedSeldom) {
    Stream stream;
    std::uint64_t before = 0;
    for (int round = 0; round < 40; ++round) {
        before = round == 20 ? stream.pipe.useful_pdus : before;
        for (int index = 0; index < 40; ++index) {
            stream.writer.push(data_packet(1500), stream.now);
        }
        for (int frame = 0; frame < 5; ++frame) {
            stream.pipe.run_frame(4800);
        }
        stream.writer.tend(stream.now += 15ms);
    }
    EXPECT_EQ(stream.pipe.useful_pdus - before, 20 * 5 * 4800 / 48);
}

TEST(PacketStream, CountsWaitingPacketsInTheBacklogAsFarAsTheReceiverHasRoom) {
    arq::SendingEnd end(1);
    IpCounters counters;
    {
        PacketWriter writer(end.packets, 30ms, counters);
        for (int index = 0; index < 20; ++index) {
            writer.push(data_packet(998), {});
        }
        EXPECT_EQ(end.written(), 1000);
        EXPECT_EQ(end.backlog(), arq::min_buffer_bytes);
        ASSERT_TRUE(end.packets->acknowledge({.limit = 1U << 18}));
        EXPECT_EQ(end.backlog(), 20'000);
    }
    EXPECT_EQ(end.backlog(), 1000);
    EXPECT_EQ(counters.dropped, 19);
}

TEST(PacketStream, FillsALinkOfAnyRateWithABoundedBacklog) {
    for (const std::size_t block_bytes : {48, 2400, 38'400}) {
        SCOPED_TRACE(block_bytes);
        Stream unlimited;
        ASSERT_GT(unlimited.pipe.sender->write(Bytes(1U << 22)), 0);
        for (int frame = 0; frame < 20; ++frame) {
            unlimited.pipe.run_frame(block_bytes);
        }
        const std::uint64_t start = unlimited.pipe.receiver->received();
        unlimited.pipe.run_frame(block_bytes);
        const std::uint64_t frame_bytes = unlimited.pipe.receiver->received() - start;

        Stream stream;
        stream.flood(150, block_bytes);
        const std::uint64_t before = stream.pipe.receiver->received();
        stream.flood(100, block_bytes);
        const std::uint64_t after = stream.pipe.receiver->received();
        EXPECT_EQ(after - before, 100 * frame_bytes);
        EXPECT_LT(stream.pipe.sender->written() - after, 25'500 + 60 / 3 * frame_bytes);
    }
}

TEST(PacketStream, KeepsALossyLinkBusy) {
    Stream stream;
    stream.pipe.pdu_loss = 0.1;
    stream.flood(500, 9600);
    const std::uint64_t before = stream.pipe.useful_pdus;
    stream.flood(500, 9600);
    EXPECT_GT(stream.pipe.useful_pdus - before, 0.85 * 500 * 9600 / 48);
}

}  // namespace
}  // namespace chipcell::ip
