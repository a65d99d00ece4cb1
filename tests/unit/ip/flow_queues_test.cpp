#include "ip/flow_queues.hpp"

#include <cmath>
#include <set>

#include "tests/unit/ip/packets.hpp"

namespace chipcell::ip {
namespace {

using namespace std::chrono_literals;

/// With a target of 5 ms, and so an interval of 100 ms, as in the RFCs.
struct Bottleneck {
    void push(int port, std::size_t size = 1500, int count = 1) {
        for (; count > 0; --count) {
            queues.push(udp_packet(port, size), now(), memory_bytes);
        }
    }

    /// The next packet's port, or -1.
    int pop() {
        const Bytes packet = queues.pop(now());
        return packet.empty() ? -1 : port_of(packet);
    }

    /// Keeps a flow's queue at 20 packets, and sends one each millisecond. Returns the times of the
    /// drops, from the start.
    std::vector<int> stand(int duration_ms) {
        std::vector<int> drops;
        for (int step = 0; step < duration_ms; ++step, ++time_ms) {
            push(1, 1500, 20 - static_cast<int>(queues.packets()));
            const std::uint64_t before = dropped;
            pop();
            drops.insert(drops.end(), dropped - before, step);
        }
        return drops;
    }

    void drain() {
        while (pop() >= 0) {
        }
    }

    FlowQueues::Clock::time_point now() const {
        return FlowQueues::Clock::time_point(1h + time_ms * 1ms);
    }

    int time_ms = 0;
    std::size_t memory_bytes = 1U << 24;
    std::uint64_t dropped = 0;
    FlowQueues queues{5ms, 0, dropped};
};

TEST(FlowQueues, DropsAtTheIntervalOverTheRootOfTheCount) {
    const std::vector<int> drops = Bottleneck().stand(1000);
    double due_ms = 5 + 100;
    std::size_t count = 0;
    for (; due_ms <= 999; due_ms += 100 / std::sqrt(++count)) {
        ASSERT_LT(count, drops.size());
        EXPECT_EQ(drops[count], std::ceil(due_ms)) << count;
    }
    EXPECT_EQ(drops.size(), count);
}

TEST(FlowQueues, ResumesItsRateOfDropsOnlyWithinSixteenIntervals) {
    for (const int pause_ms : {200, 2000}) {
        Bottleneck link;
        const auto earlier = static_cast<double>(link.stand(1000).size());
        link.drain();
        link.time_ms += pause_ms;
        const std::vector<int> drops = link.stand(300);
        ASSERT_GE(drops.size(), 2);
        EXPECT_EQ(drops[0], 105);
        EXPECT_NEAR(drops[1] - drops[0], pause_ms < 1600 ? 100 / std::sqrt(earlier - 1) : 100, 1);
    }
}

TEST(FlowQueues, LetsBurstsPassThatDrainWithinAnInterval) {
    Bottleneck link;
    for (int burst = 0; burst < 10; ++burst) {
        link.push(1, 1500, 100);
        for (int index = 0; index < 100; ++index, ++link.time_ms) {
            ASSERT_EQ(link.pop(), 1);
        }
    }
    EXPECT_EQ(link.dropped, 0);
}

TEST(FlowQueues, LeavesAFewPacketsToALinkThatIsSlowerThanTheTarget) {
    Bottleneck link;
    link.push(1, 1500, 2);
    for (int index = 0; index < 100; ++index, link.time_ms += 200) {
        link.push(1);
        ASSERT_EQ(link.pop(), 1);
    }
    EXPECT_EQ(link.dropped, 0);
}

TEST(FlowQueues, SharesBytesEvenlyWhateverThePacketsSizes) {
    const std::array<std::size_t, 3> sizes{1500, 577, 64};
    Bottleneck link;
    for (int port = 0; port < 3; ++port) {
        link.push(port, sizes[port], static_cast<int>(200'000 / sizes[port]));
    }
    std::array<std::size_t, 3> bytes{};
    while (bytes[0] < 150'000) {
        const int port = link.pop();
        bytes.at(port) += sizes.at(port);
        // Deficit round robin's bound: a quantum and a packet.
        ASSERT_LE(std::ranges::max(bytes) - std::ranges::min(bytes), 3000);
    }
}

TEST(FlowQueues, SendsASparseFlowFirstAndDropsNoneOfIt) {
    Bottleneck link;
    link.memory_bytes = 100'000;
    for (; link.time_ms < 3000; ++link.time_ms) {
        for (int port = 1; port <= 4; ++port) {
            link.push(port);
        }
        const bool pings = link.time_ms % 20 == 19;
        link.push(9, 84, pings ? 1 : 0);
        ASSERT_EQ(link.pop() == 9, pings) << link.time_ms;
    }
    EXPECT_EQ(link.dropped + link.queues.packets(), 3 * 3000 + 150);
}

TEST(FlowQueues, GivesNoMoreThanItsShareToAFlowThatKeepsItsQueueShort) {
    Bottleneck link;
    link.push(1, 1500, 200);
    link.push(2, 500);
    int bulk_packets = 0;
    for (int index = 0; index < 400; ++index) {
        if (link.pop() == 2) {
            link.push(2, 500);
        } else {
            ++bulk_packets;
        }
    }
    EXPECT_NEAR(bulk_packets, 100, 1);
}

TEST(FlowQueues, TakesRoomFromTheLongestQueueAndCountsEveryPacket) {
    std::uint64_t dropped = 0;
    std::uint64_t popped = 0;
    {
        FlowQueues queues(5ms, 0, dropped);
        for (int index = 0; index < 1000; ++index) {
            queues.push(udp_packet(index < 5 ? 1 : 2, 1500), {}, 50'000);
            ASSERT_LE(queues.bytes(), 50'000);
        }
        int modest = 0;
        for (; popped < 10; ++popped) {
            modest += port_of(queues.pop({})) == 1 ? 1 : 0;
        }
        EXPECT_EQ(modest, 5);

        for (int port = 0; port < 20'000; ++port) {
            queues.push(udp_packet(port, 28), {}, 50'000);
            ASSERT_LE(queues.packets(), 50'000 / (28 + FlowQueues::overhead_bytes));
        }
    }
    EXPECT_EQ(dropped + popped, 21'000);
}

TEST(FlowQueues, BoundsTheDelayOfAFlowThatIgnoresDrops) {
    Bottleneck link;
    for (; link.time_ms < 250; ++link.time_ms) {
        Bytes packet = udp_packet(1, 1500);
        packet.back() = link.time_ms;
        for (int copy = 0; copy < 10; ++copy) {
            link.queues.push(packet, link.now(), link.memory_bytes);
        }
        ASSERT_LE(link.time_ms - link.queues.pop(link.now()).back(), 5 + 100);
    }
}

Bytes with(Bytes packet, std::initializer_list<std::pair<int, int>> changes) {
    for (const auto& [at, value] : changes) {
        packet.at(at) = value;
    }
    return packet;
}

/// The offsets of the bytes that the hash depends on, but for the `kept` ones.
std::set<int> hashed_offsets(const Bytes& packet, const std::set<int>& kept) {
    std::set<int> offsets;
    for (int at = 0; at < std::ssize(packet); ++at) {
        if (!kept.contains(at) &&
            flow_hash(with(packet, {{at, packet[at] ^ 0x40}}), 7) != flow_hash(packet, 7)) {
            offsets.insert(at);
        }
    }
    return offsets;
}

std::set<int> offsets_in(std::initializer_list<std::pair<int, int>> fields) {
    std::set<int> offsets;
    for (const auto& [first, bytes] : fields) {
        for (int at = first; at < first + bytes; ++at) {
            offsets.insert(at);
        }
    }
    return offsets;
}

TEST(FlowHash, ReadsTheProtocolAddressesAndPortsOfIpv4) {
    const Bytes tcp = with(data_packet(80), {{9, 6}});
    EXPECT_EQ(hashed_offsets(tcp, {0, 7}), offsets_in({{9, 1}, {12, 8}, {20, 4}}));
    const Bytes options = with(tcp, {{0, 0x47}});
    EXPECT_EQ(hashed_offsets(options, {0, 7}), offsets_in({{9, 1}, {12, 8}, {28, 4}}));
    const Bytes ping = with(tcp, {{9, 1}, {20, 8}});
    EXPECT_EQ(hashed_offsets(ping, {0, 7, 20}), offsets_in({{9, 1}, {12, 8}, {24, 2}}));
    EXPECT_NE(flow_hash(tcp, 1), flow_hash(tcp, 2));
}

TEST(FlowHash, ReadsThePortsOfIpv6BehindExtensionHeaders) {
    const Bytes udp = with(make_packet("fd45::2", "fd45::1", 100), {{6, 17}});
    EXPECT_EQ(hashed_offsets(udp, {0}), offsets_in({{6, 1}, {8, 32}, {40, 4}}));
    // Hop-by-hop options of 8 bytes, then destination options of 16.
    const Bytes extended = with(udp, {{6, 0}, {40, 60}, {48, 17}, {49, 1}});
    EXPECT_EQ(hashed_offsets(extended, {0, 6, 40, 41, 49}),
              offsets_in({{8, 32}, {48, 1}, {64, 4}}));
    EXPECT_EQ(flow_hash(extended, 7), flow_hash(udp, 7));
}

TEST(FlowHash, KeepsADatagramsFragmentsTogether) {
    EXPECT_EQ(flow_hash(with(udp_packet(1, 1500), {{6, 0x20}}), 7),
              flow_hash(with(udp_packet(2, 300), {{7, 185}}), 7));
    EXPECT_EQ(flow_hash(with(make_packet("fd45::2", "fd45::1", 1500, 1), {{6, 44}}), 7),
              flow_hash(with(make_packet("fd45::2", "fd45::1", 300, 2), {{6, 44}}), 7));
}

TEST(FlowHash, FindsNoPortsBehindHeadersThatOverrunThePacket) {
    EXPECT_EQ(flow_hash(with(udp_packet(1, 40), {{0, 0x4f}}), 7),
              flow_hash(with(data_packet(20), {{9, 17}}), 7));
    const Bytes bare = with(make_packet("fd45::2", "fd45::1", 40), {{6, 17}});
    EXPECT_EQ(flow_hash(with(make_packet("fd45::2", "fd45::1", 60, 255), {{40, 17}}), 7),
              flow_hash(bare, 7));
}

TEST(FlowHash, SpreadsNeighbouringPortsAsChanceWould) {
    std::set<std::uint32_t> used;
    for (int port = 0; port < 1024; ++port) {
        used.insert(flow_hash(udp_packet(port, 28), 7) % 1024);
    }
    // n balls fill n (1 - 1/e) of n bins, with a deviation of 10.
    EXPECT_NEAR(used.size(), 647, 40);
}

}  // namespace
}  // namespace chipcell::ip
