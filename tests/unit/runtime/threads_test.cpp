#include <gtest/gtest.h>
#include <pthread.h>

#include <algorithm>
#include <csignal>
#include <latch>
#include <limits>
#include <memory>
#include <thread>

#include "runtime/counter.hpp"
#include "runtime/event_loop.hpp"
#include "runtime/mailbox.hpp"
#include "runtime/spsc_queue.hpp"
#include "runtime/worker_pool.hpp"
#include "tests/support/allocations.hpp"

namespace chipcell::runtime {
namespace {

using namespace std::chrono_literals;

TEST(SpscQueue, RefusesWhenFullAndLeavesTheItemWithTheCaller) {
    SpscQueue<std::unique_ptr<int>> queue(1);
    EXPECT_TRUE(queue.push(std::make_unique<int>(1)));
    auto second = std::make_unique<int>(2);
    EXPECT_FALSE(queue.push(std::move(second)));
    EXPECT_NE(second, nullptr);  // NOLINT(bugprone-use-after-move)
    EXPECT_EQ(*queue.pop().value(), 1);
    EXPECT_FALSE(queue.pop());
    EXPECT_THROW(SpscQueue<int>(0), std::invalid_argument);
}

TEST(SpscQueue, KeepsOrderBetweenThreads) {
    constexpr int items = 20000;
    SpscQueue<int> queue(1000);
    Counter pushed;
    std::jthread producer([&] {
        for (int item = 0; item < items; ++item) {
            while (!queue.push(item)) {
                std::this_thread::yield();
            }
            pushed.add();
        }
    });
    for (int expected = 0; expected < items; std::this_thread::yield()) {
        while (const auto item = queue.pop()) {
            EXPECT_EQ(*item, expected++);
        }
    }
    producer.join();
    EXPECT_EQ(pushed.value(), items);
}

TEST(Mailbox, GivesWholeValuesInOrderAndEndsOnTheLast) {
    constexpr int last = 100000;
    Mailbox<std::array<int, 32>> mailbox;
    EXPECT_FALSE(mailbox.refresh());
    std::jthread writer([&] {
        for (int value = 1; value <= last; ++value) {
            mailbox.draft().fill(value);
            mailbox.publish();
        }
    });
    for (int seen = 0; seen < last;) {
        if (mailbox.refresh()) {
            ASSERT_GT(mailbox.latest()[0], seen);
            seen = mailbox.latest()[0];
            ASSERT_EQ(std::ranges::count(mailbox.latest(), seen), 32);
        }
    }
    EXPECT_FALSE(mailbox.refresh());
}

TEST(Doorbell, MergesRingsUntilAnswered) {
    Doorbell doorbell;
    EXPECT_FALSE(doorbell.wait(1ms));
    doorbell.ring();
    doorbell.ring();
    EXPECT_TRUE(doorbell.wait(10s));
    EXPECT_FALSE(doorbell.answer());
}

TEST(WorkerPool, RunsEachTaskOnceOnAWorkerOfItsOwnWithoutAllocating) {
    WorkerPool pool(3);
    std::array<std::atomic<int>, 3> busy{};
    std::atomic<int> clashes = 0;
    const test::AllocationCounter allocations;
    for (int round = 0; round < 3000; ++round) {
        std::array<int, 17> runs{};
        const int count = round % 18;
        pool.for_each(count, [&](int index, int worker) {
            clashes += busy.at(worker)++;
            ++runs.at(index);
            --busy.at(worker);
        });
        ASSERT_EQ(std::count(runs.begin(), runs.begin() + count, 1), count);
        ASSERT_EQ(std::ranges::count(runs, 0), 17 - count);
    }
    EXPECT_EQ(allocations.count(), 0);
    EXPECT_EQ(clashes, 0);
}

TEST(WorkerPool, WakesNamedHelpersThatFlushSubnormals) {
    WorkerPool pool(3, "osn");
    for (int round = 0; round < 20; ++round) {
        std::this_thread::sleep_for(1ms);
        std::latch all_running(3);
        std::array<float, 3> halves{};
        std::array<std::array<char, 16>, 3> names{};
        pool.for_each(3, [&](int, int worker) {
            all_running.arrive_and_wait();
            const volatile float smallest = std::numeric_limits<float>::min();
            halves.at(worker) = smallest / 2;
            pthread_getname_np(pthread_self(), names.at(worker).data(), 16);
        });
        EXPECT_GT(halves[0], 0);
        EXPECT_EQ(halves[1], 0);
        EXPECT_STREQ(names[2].data(), "osn-2");
    }
    EXPECT_THROW(WorkerPool(0), std::invalid_argument);
}

TEST(EventLoop, HearsEveryRingAlsoDuringItsCallback) {
    EventLoop loop;
    Doorbell doorbell;
    int calls = 0;
    loop.on_ring(doorbell, [&] { ++calls < 100 ? doorbell.ring() : loop.stop(); });
    const std::jthread ringer([&] { doorbell.ring(); });
    loop.run();
    EXPECT_EQ(calls, 100);
}

TEST(EventLoop, RepeatsATimerUntilAnotherThreadStopsIt) {
    EventLoop loop;
    int ticks = 0;
    const auto start = std::chrono::steady_clock::now();
    loop.every(2ms, [&] {
        if (++ticks == 5) {
            std::jthread([&] { loop.stop(); }).join();
        }
    });
    loop.run();
    EXPECT_EQ(ticks, 5);
    EXPECT_GE(std::chrono::steady_clock::now() - start, 10ms);
}

TEST(EventLoop, EndsOnASignalThatCameBeforeRunAndIgnoresSigpipe) {
    for (const int signal : {SIGINT, SIGTERM}) {
        EventLoop loop;
        loop.every(60s, [] { throw std::runtime_error("the signal was lost"); });
        std::raise(SIGPIPE);
        std::raise(signal);
        EXPECT_NO_THROW(loop.run());
    }
}

}  // namespace
}  // namespace chipcell::runtime
