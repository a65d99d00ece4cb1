#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/wait.h>
#include <unistd.h>

#include <SoapySDR/Device.hpp>
#include <csignal>
#include <cstring>
#include <filesystem>
#include <thread>

#include "dsp/fft.hpp"
#include "dsp/kernels.hpp"
#include "emulator/air.hpp"
#include "radio/drivers.hpp"
#include "radio/radio.hpp"
#include "tests/support/allocations.hpp"

namespace chipcell::emulator {
namespace {

using namespace std::chrono_literals;
using radio::Radio;
using radio::ReadStatus;
using radio::WriteStatus;
using testing::HasSubstr;
using Samples = std::vector<Complex>;

constexpr Ticks ms = 1920;
constexpr double rate = 1.92e6;

Samples tone(Ticks count, double cycles_per_sample) {
    Samples samples(count);
    for (Ticks i = 0; i < count; ++i) {
        samples[i] = 0.1F * phasor(two_pi * cycles_per_sample * i);
    }
    return samples;
}

/// Another process that opens a node and then never reads.
class IdleProcess {
public:
    explicit IdleProcess(const std::string& device) {
        std::array<int, 2> ready{};
        EXPECT_EQ(pipe(ready.data()), 0);
        pid_ = fork();
        if (pid_ == 0) {
            try {
                const Radio radio({.device = device});
                close(ready[1]);
                std::this_thread::sleep_for(60s);
            } catch (...) {
            }
            _exit(1);
        }
        close(ready[1]);
        char byte = 0;
        EXPECT_EQ(read(ready[0], &byte, 1), 0);
        close(ready[0]);
    }
    ~IdleProcess() {
        if (pid_ > 0) {
            kill(pid_, SIGKILL);
            waitpid(pid_, nullptr, 0);
        }
    }

private:
    pid_t pid_;
};

struct EmulatorTest : testing::Test {
    std::string device(const std::string& rest) const {
        return "driver=chipcell,air=" + name + "," + rest;
    }
    bool file_exists() const { return std::filesystem::exists("/dev/shm/chipcell-air-" + name); }

    Radio open(int node) {
        if (!air) {
            air.emplace(name, AirSetup(config, extras));
        }
        return Radio({.device = air->device_arguments(node), .transmits = true});
    }

    static std::string refusal(const radio::RadioConfig& radio_config) {
        try {
            const Radio radio(radio_config);
        } catch (const std::exception& error) {
            return error.what();
        }
        return "";
    }

    /// Reads `count` samples from `start` on, `piece` at a time, and keeps `other` reading.
    static Samples capture(Radio& radio, Ticks start, Ticks count, Radio& other, int piece = ms) {
        Samples kept(count);
        Samples buffer(std::max<int>(piece, ms));
        for (Ticks next = -1; next < start + count;) {
            other.read(buffer, 0us);
            const auto result = radio.read(std::span(buffer).first(piece), 1ms);
            if (result.status == ReadStatus::timeout) {
                continue;
            }
            if (result.status != ReadStatus::ok || (next >= 0 && result.time != next)) {
                ADD_FAILURE() << "samples were lost";
                break;
            }
            EXPECT_TRUE(piece < ms ? result.count == piece : result.count % ms == 0);
            next = result.time + result.count;
            for (Ticks t = std::max(start, result.time); t < std::min(start + count, next); ++t) {
                kept[t - start] = buffer[t - result.time];
            }
        }
        return kept;
    }

    /// Sends a burst down at `time`, or soon if that is 0, and returns what terminal 1 hears
    /// meanwhile.
    Samples send_down(const Samples& burst, int piece = ms) {
        Radio bs = open(base_station);
        Radio terminal = open(1);
        if (time == 0) {
            time = air->now() + 6 * ms;
        } else {
            capture(terminal, air->clock_of(1).from_air(time - 10 * ms), 1, bs, piece);
        }
        for (Ticks sent = 0; sent < std::ssize(burst); sent += 3 * ms) {
            EXPECT_EQ(bs.write(std::span(burst).subspan(sent, 3 * ms), time + sent),
                      WriteStatus::ok);
        }
        return capture(terminal, air->clock_of(1).from_air(time), std::ssize(burst), bs, piece);
    }

    /// What a node hears of a silent air, from an air time on, or else from soon after it opens.
    Samples listen(int node, std::optional<Ticks> start, Ticks count, int piece = ms) {
        Radio radio = open(node);
        Radio other = open(max_terminals);
        const NodeClock clock = node == base_station ? NodeClock{} : air->clock_of(node);
        return capture(radio, clock.from_air(start.value_or(air->now() + 10 * ms)), count, other,
                       piece);
    }

    /// The power in the next 20 ms, which is a period of the usual bursts.
    double power_at(int node) {
        return to_db(dsp::energy(listen(node, std::nullopt, 20 * ms)) / (20 * ms));
    }

    std::string name = "test-" + std::to_string(getpid());
    AirConfig config{
        .clock = Clock::lockstep, .channel = channel::Profile::awgn, .ppm = 0, .noise_dbfs = -120};
    AirExtras extras;
    std::optional<Air> air;
    Ticks time = 0;
    Samples scratch = Samples(ms);
};

TEST_F(EmulatorTest, DelaysAndAttenuatesTheDownlink) {
    config.path_loss_db = 20;
    config.delay_us = 10;  // 19.2 samples
    const Samples heard = send_down(tone(6 * ms, 0.13));
    EXPECT_LT(std::abs(heard[5]), 1e-5);
    for (Ticks i = 40; i < 6 * ms; ++i) {
        ASSERT_LT(std::abs(heard[i] - 0.01F * phasor(two_pi * 0.13 * (i - 19.2))), 3e-5) << i;
    }
    EXPECT_GT(air->clock_of(1).offset, 0);
    EXPECT_NE(air->clock_of(1).offset, air->clock_of(2).offset);
}

TEST_F(EmulatorTest, ClockErrorMovesTheCarrierAndTheSampleClockWithoutPhaseJumps) {
    config.ppm = 25;
    const Samples heard = send_down(tone(30 * ms, 0.3));
    const double error = air->clock_of(1).error;
    ASSERT_THAT(std::abs(error), testing::AllOf(testing::Gt(1e-6), testing::Le(25e-6)));
    const double step = (0.3 + 915e6 / rate) / (1 + error) - 915e6 / rate;
    for (Ticks i = 100; i < 29 * ms; ++i) {
        ASSERT_LT(std::abs(heard[i] - heard[100] * phasor(two_pi * step * (i - 100))), 1e-3) << i;
    }
}

TEST_F(EmulatorTest, SamplesDoNotDependOnHowReadsAreSplit) {
    config = {.clock = Clock::lockstep, .doppler_hz = 30, .ppm = 5};
    time = 300 * ms;  // Fading and noise are functions of air time.
    std::vector<Samples> runs;
    for (const int piece : {1920, 333, 5000}) {
        air.reset();
        runs.push_back(send_down(tone(6 * ms, 0.2), piece));
    }
    EXPECT_GT(dsp::energy(runs[0]), 0.1);
    EXPECT_TRUE(runs[0] == runs[1] && runs[0] == runs[2]);
}

TEST_F(EmulatorTest, GivesEachAntennaItsOwnChannelBothWays) {
    config.channel = channel::Profile::epa;
    config.doppler_hz = 0;
    air.emplace(name, config);
    Radio bs({.device = air->device_arguments(base_station), .transmits = true, .channels = 3});
    Radio terminal = open(1);
    const NodeClock clock = air->clock_of(1);
    Samples turns(9 * ms);  // Each antenna sends for one millisecond of the three.
    for (int antenna = 0; antenna < 3; ++antenna) {
        std::fill_n(turns.begin() + 4 * antenna * ms, ms, 0.1F);
    }
    time = (air->now() / ms + 8) * ms;
    ASSERT_EQ(bs.write(turns, time), WriteStatus::ok);
    ASSERT_EQ(terminal.write(tone(20 * ms, 0), clock.from_air(time)), WriteStatus::ok);
    const Samples down = capture(terminal, clock.from_air(time), 3 * ms, bs);
    Samples up(3 * 500);
    while (bs.read(up, 1ms).time < time + 5 * ms) {
        terminal.read(scratch, 0us);
    }
    for (int antenna = 0; antenna < 3; ++antenna) {
        const int next = (antenna + 1) % 3;
        EXPECT_GT(std::abs(down[antenna * ms + 900] - down[next * ms + 900]), 5e-3);
        EXPECT_GT(std::abs(up[antenna * 500] - up[next * 500]), 5e-3);
        EXPECT_LT(std::abs(up[antenna * 500] - up[antenna * 500 + 99]), 1e-4);
    }
    EXPECT_THAT(refusal({.device = air->device_arguments(2), .channels = 2}),
                HasSubstr("radio.antennas"));
}

TEST_F(EmulatorTest, FadesAtTheDopplerFrequency) {
    config.channel = channel::Profile::exp8;
    config.doppler_hz = 400;
    time = 300 * ms;
    const Samples heard = send_down(tone(54 * ms, 0));
    const Ticks lag = 1160;  // J0(2π·400·lag/rate) = 0.5
    const auto early = std::span(heard).first(heard.size() - lag);
    EXPECT_NEAR(dsp::correlate(std::span(heard).subspan(lag), early).real() / dsp::energy(early),
                0.5, 0.15);
}

TEST_F(EmulatorTest, TheBaseStationHearsTheSumOfTerminalsOnItsFrequencyClipped) {
    Radio bs = open(base_station);
    time = air->now() + 10 * ms;
    for (const int node : {1, max_terminals, 7}) {
        Radio terminal({.device = air->device_arguments(node),
                        .transmits = true,
                        .tx_frequency_hz = node == 7 ? 868e6 : 915e6});
        EXPECT_EQ(terminal.write(Samples(100, {0.7F, 0.2F}), air->clock_of(node).from_air(time)),
                  WriteStatus::ok);
    }
    Radio other = open(2);
    const Samples heard = capture(bs, time - 1, 102, other);
    EXPECT_LT(std::abs(heard[0]) + std::abs(heard[101]), 1e-4);
    EXPECT_LT(std::abs(heard[1] - Complex(1, 0.4F)), 1e-4);
}

TEST_F(EmulatorTest, ASilentAirCarriesNoiseAtTheSetLevel) {
    config = {.clock = Clock::lockstep};
    EXPECT_NEAR(to_db(dsp::energy(send_down(Samples(30 * ms))) / (30 * ms)), -60, 0.1);
}

TEST_F(EmulatorTest, LinksChangeWhileRunning) {
    config.path_loss_spread_db = 10;
    Radio bs = open(base_station);
    Radio terminal = open(1);
    EXPECT_NE(air->link(1).path_loss_db, air->link(2).path_loss_db);
    air->change_all_links([](LinkConfig& link) { link.path_loss_db = 6; });
    air->change_link(1, [](LinkConfig& link) { link.path_loss_db += 34; });
    EXPECT_THROW(air->change_link(1, [](LinkConfig& link) { link.delay_us = -1; }),
                 std::invalid_argument);
    EXPECT_THROW(air->link(0), std::invalid_argument);
    EXPECT_EQ(air->link(2).path_loss_db, 6);
    time = air->now() + 6 * ms;
    bs.write(tone(ms, 0), time);
    EXPECT_NEAR(capture(terminal, air->clock_of(1).from_air(time), 1, bs)[0].real(), 1e-3, 1e-5);
}

TEST_F(EmulatorTest, AToneHasItsFrequencyAndPowerAndNoSidebands) {
    constexpr int size = 19200;  // 100 Hz a bin
    extras.interference = {.tone_dbfs = -30, .tone_hz = -203.3e3};
    const Samples heard = listen(1, 10 * ms + 7, size);
    const AlignedVector<Complex> samples(heard.begin(), heard.end());
    AlignedVector<Complex> bins(size);
    dsp::Fft(size, dsp::Fft::Direction::forward).run(samples, bins);
    EXPECT_NEAR(to_db(power_of(std::exchange(bins[size - 2033], 0)) / size / size), -30, 0.01);
    // A jump of the phase between milliseconds would show here, above the noise of -120 dBFS.
    EXPECT_LT(to_db(dsp::energy(bins) / size / size), -119);
}

TEST_F(EmulatorTest, BurstsHaveTheirPowerAndHitEveryNodeAtTheSameAirTime) {
    extras.interference = {.burst_dbfs = -30, .burst_ms = 1.5, .burst_period_ms = 6.25};
    for (const int node : {base_station, 1}) {
        air.reset();
        const Samples heard = listen(node, 25 * ms, 50 * ms);
        for (Ticks i = 0; i < 50 * ms; ++i) {
            ASSERT_EQ(power_of(heard[i]) > 2e-11, i % 12000 < 2880) << node << " " << i;
        }
        EXPECT_NEAR(to_db(dsp::energy(heard) / (8 * 2880)), -30, 0.15);
        const auto burst = std::span(heard).first(2880);
        for (const int lag : {1, 1920, 12000}) {  // It is white, and never repeats.
            EXPECT_LT(std::abs(dsp::correlate(std::span(heard).subspan(lag, 2880), burst)),
                      0.08 * dsp::energy(burst));
        }
    }
}

TEST_F(EmulatorTest, InterferenceFollowsTheSeedAndNotHowReadsAreSplit) {
    config.ppm = 20;
    extras.interference = {.tone_dbfs = -40, .burst_dbfs = -30, .burst_period_ms = 3.3};
    const auto run = [&](int piece) {
        air.reset();
        return listen(1, 20 * ms, 10 * ms, piece);
    };
    const Samples first = run(1920);
    EXPECT_TRUE(first == run(333) && first == run(5000));
    ++config.seed;
    EXPECT_LT(std::abs(dsp::correlate(first, run(1920))), 0.5 * dsp::energy(first));
}

TEST_F(EmulatorTest, InterferenceStartsAtTheChosenReceivers) {
    extras.interference.tone_dbfs = -40;
    for (const auto& [at, bs_dbfs, terminal_dbfs] : {std::tuple{Receivers::all, -40, -40},
                                                     {Receivers::terminals, -120, -40},
                                                     {Receivers::bs, -40, -120}}) {
        air.reset();
        extras.interference_at = at;
        EXPECT_NEAR(power_at(base_station), bs_dbfs, 0.1);
        EXPECT_NEAR(power_at(5), terminal_dbfs, 0.1);
    }
}

TEST_F(EmulatorTest, InterferenceChangesForOneReceiverOrForNoneIfAnyIsRefused) {
    air.emplace(name, config);
    air->change_interference(2, 2, [](auto& heard) { heard.burst_dbfs = -20; });
    EXPECT_NEAR(power_at(2), -33, 0.4);  // for a twentieth of the time
    EXPECT_NEAR(power_at(1), -120, 0.1);
    EXPECT_NEAR(power_at(base_station), -120, 0.1);

    air->change_interference(2, 2, [](auto& heard) { heard.burst_ms = 10; });
    EXPECT_THROW(air->change_interference(1, 2, [](auto& heard) { heard.burst_period_ms = 5; }),
                 std::invalid_argument);
    EXPECT_EQ(air->interference(1).burst_period_ms, 20);

    air->change_interference(2, 2, [](auto& heard) {
        LinkConfig link;
        set_option(link, heard, "burst_dbfs", "off");
    });
    EXPECT_NEAR(power_at(2), -120, 0.1);
}

TEST_F(EmulatorTest, SharesAnAirWithTheRelease) {
    // These are release 0.1.0's.
    EXPECT_EQ(AirState::current_layout, 4);
    EXPECT_EQ(sizeof(AirConfig), 152);
    EXPECT_EQ(sizeof(AirState), 393856);

    // An air that it has made has only zeros behind that state.
    air.emplace(name, config);
    const SharedAir shared(name, {}, SharedAir::Mode::join);
    std::memset(static_cast<void*>(&shared.annex()), 0, sizeof(AirAnnex));
    EXPECT_EQ(shared.setup().extras, AirExtras{});
    EXPECT_NEAR(power_at(1), -120, 0.1);
    air->change_interference(1, 1, [](auto& heard) { heard.tone_dbfs = -40; });
    EXPECT_EQ(air->interference(1).tone_hz, 203e3);
    EXPECT_NEAR(power_at(1), -40, 0.1);
}

TEST_F(EmulatorTest, TheFirstNodeDecidesInterferenceAndFastTerminals) {
    const Radio first({.device = device("node=1,sample_rate=7.68e6,tone_dbfs=-50,tone_hz=2MHz,"
                                        "interference_at=bs,fast_terminals=8,fast_doppler_hz=90"),
                       .sample_rate = 7.68e6});
    const Radio later({.device = device("node=bs,tone_dbfs=-10,tone_hz=3e6,fast_terminals=9"),
                       .sample_rate = 7.68e6});
    air.emplace(name);
    EXPECT_EQ(air->interference(base_station),
              (channel::Interference{.tone_dbfs = -50, .tone_hz = 2e6}));
    EXPECT_FALSE(air->interference(1).has_tone());
    EXPECT_EQ(air->link(1).doppler_hz, 90);
    EXPECT_EQ(air->link(8).doppler_hz, 90);
    EXPECT_EQ(air->link(9).doppler_hz, 2);
}

TEST_F(EmulatorTest, RefusesBadInterferenceWhetherItCreatesOrJoinsTheAir) {
    for (const bool joins : {false, true}) {
        if (joins) {
            air.emplace(name, config);
        }
        for (const auto& [arguments, cause] :
             {std::pair{"tone_hz=1e6", "outside the band; at 1920000 samples/s, use -960000 to"},
              {"tone_dbfs=loud", "is not a number, nor off"},
              {"tone_hz=off", "is not a number"},
              {"burst_dbfs=30", "use -300 to 20, or off"},
              {"burst_ms=21", "burst_ms = 21 is longer than burst_period_ms = 20"},
              {"burst_period_ms=0", "out of range"},
              {"interference_at=3", "use one of: all, terminals, bs"},
              {"fast_terminals=1.5", "not a whole number"},
              {"fast_terminals=1025", "use 0 to 1024"}}) {
            EXPECT_THAT(refusal({.device = device(arguments)}), HasSubstr(cause));
            EXPECT_EQ(file_exists(), joins);
        }
    }
}

TEST_F(EmulatorTest, StreamingAllocatesNothing) {
    config = {.clock = Clock::lockstep};
    extras.interference = {.tone_dbfs = -50, .burst_dbfs = -50, .burst_period_ms = 4};
    Radio bs = open(base_station);
    Radio terminal = open(1);
    const Samples burst = tone(9 * ms, 0.1);
    time = air->now() + 6 * ms;
    const Ticks uplink_time = air->clock_of(1).from_air(time);
    const test::AllocationCounter allocations;
    ASSERT_EQ(bs.write(burst, time), WriteStatus::ok);
    ASSERT_EQ(terminal.write(burst, uplink_time), WriteStatus::ok);
    while (air->now() < time + 9 * ms) {
        bs.read(scratch, 1ms);
        terminal.read(scratch, 0us);
        bs.poll_tx_events();
    }
    EXPECT_EQ(allocations.count(), 0);
}

TEST_F(EmulatorTest, RealTimeOverflowsASlowReaderAndRefusesALateBurst) {
    config.clock = Clock::realtime;
    Radio bs = open(base_station);
    const Ticks start = bs.now().value();
    std::this_thread::sleep_for(270ms);
    EXPECT_GE(bs.now().value() - start, 270 * ms);
    EXPECT_EQ(bs.write(scratch, start + 100 * ms), WriteStatus::late);
    EXPECT_EQ(bs.read(scratch, 0us).status, ReadStatus::overflow);
    radio::ReadResult result;
    while ((result = bs.read(scratch, 100ms)).status != ReadStatus::ok) {
    }
    EXPECT_GE(result.time, start + 270 * ms);
}

TEST_F(EmulatorTest, AnUnfinishedBurstThatRunsDryIsAnUnderflow) {
    radio::load_driver("chipcell");
    SoapySDR::Device* const raw = SoapySDR::Device::make(device("node=bs"));
    SoapySDR::Stream* const stream = raw->setupStream(SOAPY_SDR_TX, "CF32");
    const void* buffer = scratch.data();
    int flags = 0;
    EXPECT_EQ(raw->writeStream(stream, &buffer, ms, flags), ms);
    std::this_thread::sleep_for(10ms);
    EXPECT_EQ(raw->writeStream(stream, &buffer, ms, flags), ms);
    std::size_t channels = 0;
    long long time_ns = 0;
    int code = SOAPY_SDR_TIME_ERROR;
    while (code == SOAPY_SDR_TIME_ERROR) {
        code = raw->readStreamStatus(stream, channels, flags, time_ns, 0);
    }
    EXPECT_EQ(code, SOAPY_SDR_UNDERFLOW);
    SoapySDR::Device::unmake(raw);
}

TEST_F(EmulatorTest, LockstepStartsWithTheFirstReaderHoweverLateThatOpens) {
    air.emplace(name, config);
    std::this_thread::sleep_for(30ms);
    EXPECT_EQ(air->now(), 0);
    EXPECT_EQ(open(base_station).read(scratch, 10s).time, ms);
}

TEST_F(EmulatorTest, LockstepEndsAFaultThatKeepsTheFirstRadioOut) {
    air.emplace(name, config);
    air->start_fault(1, Fault::unplugged, 0.005);
    std::this_thread::sleep_for(10ms);
    EXPECT_EQ(refusal({.device = device("node=1")}), "");
}

TEST_F(EmulatorTest, LockstepRunsForASenderThatNobodyHears) {
    air.emplace(name, config);
    radio::load_driver("chipcell");
    SoapySDR::Device* const raw = SoapySDR::Device::make(device("node=bs"));
    SoapySDR::Stream* const stream = raw->setupStream(SOAPY_SDR_TX, "CF32");
    const void* buffer = scratch.data();
    for (int sent_ms = 0; sent_ms < 80; ++sent_ms) {  // more than may be queued
        int flags = 0;
        ASSERT_EQ(raw->writeStream(stream, &buffer, ms, flags, 0, 10'000'000), ms);
    }
    SoapySDR::Device::unmake(raw);
}

TEST_F(EmulatorTest, LockstepWaitsForTheSlowestReaderAndDoesNotCatchUp) {
    Radio bs = open(base_station);
    radio::ReadResult result = bs.read(scratch, 1s);
    std::this_thread::sleep_for(50ms);
    const auto wall_start = std::chrono::steady_clock::now();
    const Ticks start = air->now();
    EXPECT_EQ(start, result.time + 4 * ms);
    while (result.time < start + 50 * ms) {
        result = bs.read(scratch, 1s);
        ASSERT_EQ(bs.write(scratch, result.time + 6 * ms), WriteStatus::ok);
    }
    EXPECT_GE(std::chrono::steady_clock::now() - wall_start, 45ms);
    EXPECT_EQ(bs.poll_tx_events().late, 0);
}

TEST_F(EmulatorTest, LockstepDropsAKilledReaderAtOnceAndItsNodeIsFreeAgain) {
    air.emplace(name, config);
    std::optional<IdleProcess> process(device("node=1"));
    EXPECT_THAT(refusal({.device = device("node=1")}), HasSubstr("in use by a live process"));
    std::this_thread::sleep_for(10ms);
    const Ticks held = air->now();
    std::this_thread::sleep_for(10ms);
    EXPECT_EQ(air->now(), held);
    process.reset();
    std::this_thread::sleep_for(2ms);
    EXPECT_GT(air->now(), held);
    EXPECT_EQ(open(1).read(scratch, 1s).status, ReadStatus::ok);
}

TEST_F(EmulatorTest, LockstepDropsPausedReadersTogetherAndTheyOverflow) {
    const auto start = std::chrono::steady_clock::now();
    Radio first = open(1);
    Radio second = open(2);
    Radio bs = open(base_station);
    for (int i = 0; i < 10; ++i) {
        ASSERT_EQ(bs.read(scratch, 3s).status, ReadStatus::ok);
    }
    EXPECT_GE(std::chrono::steady_clock::now() - start, 2s);
    EXPECT_EQ(first.read(scratch, 0us).status, ReadStatus::overflow);
    EXPECT_EQ(second.read(scratch, 0us).status, ReadStatus::overflow);
    capture(first, air->clock_of(1).from_air(air->now()) + 2 * ms, 1, bs);  // It fails on any loss.
}

TEST_F(EmulatorTest, TheFirstNodeCreatesAnAirEvenOverADeadOneAndTheLastRemovesIt) {
    { const IdleProcess killed(device("node=1")); }
    EXPECT_TRUE(file_exists());
    std::optional<Radio> first(
        radio::RadioConfig{.device = device("node=1,sample_rate=3.84e6"), .sample_rate = 3.84e6});
    std::optional<Radio> second(
        radio::RadioConfig{.device = device("node=bs"), .sample_rate = 3.84e6});
    EXPECT_EQ(second->mtu(), 3840);
    EXPECT_THROW(Air(name, config), std::runtime_error);
    first.reset();
    EXPECT_TRUE(file_exists());
    second.reset();
    EXPECT_FALSE(file_exists());
}

TEST_F(EmulatorTest, NamesTheCauseOfARefusal) {
    const Radio bs = open(base_station);
    for (const auto& [arguments, cause] : {std::pair{"node=bs", "in use"},
                                           {"node=0", "node = \"0\" is not a node"},
                                           {"node=1025", "from 1 to 1024"},
                                           {"air=../x", "\"../x\" is not a name"},
                                           {"dopler=3", "unknown argument \"dopler\""},
                                           {"ppm=1x", "ppm = \"1x\" is not a number"},
                                           {"ppm=nan", "ppm = nan is out of range"},
                                           {"channel=tdl", "use one of: exp8, awgn"},
                                           {"sample_rate=2e6", "runs at 1920000 samples/s"}}) {
        EXPECT_THAT(refusal({.device = device(arguments)}), HasSubstr(cause));
    }
    EXPECT_THAT(refusal({.device = device("node=1"), .sample_rate = 7.68e6}),
                HasSubstr("not 7680000"));
}

}  // namespace
}  // namespace chipcell::emulator
