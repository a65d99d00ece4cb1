// Estimation on channels that move or are disturbed, against the channel that the test applied.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <functional>

#include "air/doppler_meter.hpp"
#include "air/frame_builder.hpp"
#include "air/frame_receiver.hpp"
#include "dsp/qam.hpp"
#include "dsp/random.hpp"
#include "tests/support/allocations.hpp"

namespace chipcell::air {
namespace {

/// Frames through Jakes fading on equal taps, one sample apart, and noise 20 dB below the data.
class MovingLink {
public:
    static constexpr float amplitude = 0.05F;
    static constexpr float noise_power = 2 * amplitude * amplitude / 100;

    MovingLink(double doppler_hz, int taps, std::uint64_t seed = 1) : random_(seed), taps_(taps) {
        for (int ray = 0; ray < taps * rays; ++ray) {
            const double shift_hz = doppler_hz * std::cos(two_pi * random_.uniform());
            steps_.push_back(std::polar(1.0, two_pi * shift_hz / format.sample_rate()));
            rays_.push_back(std::polar(1 / std::sqrt(taps * rays), two_pi * random_.uniform()));
        }
    }

    void run(int frames, const std::function<void(const ReceivedFrame&)>& look) {
        for (const int end = frame_ + frames; frame_ < end; ++frame_) {
            builder_.begin({.frame = static_cast<std::uint32_t>(frame_), .pilot_backoff = 40});
            for (int symbol = 0; symbol < data_symbols; ++symbol) {
                std::array<Complex, 96> values;
                for (int index = 0; index < 96; ++index) {
                    values[index] = sent(frame_, symbol, index);
                }
                builder_.put_data(symbol, values);
            }
            pass(builder_.samples(), receiver.space());
            receiver.commit(format.frame_samples(), Ticks{frame_} * format.frame_samples());
            while (const ReceivedFrame* frame = receiver.next()) {
                look(*frame);
            }
        }
    }

    /// What the estimate leaves unexplained of the data, over the noise, on the chosen tones.
    double error_of(const ReceivedFrame& frame, int first = 0, int count = 96) const {
        double sum = 0;
        for (int i = 0; i < data_symbols; ++i) {
            for (int index = first; index < first + count; ++index) {
                const int tone = format.data_tones()[index];
                sum += power_of(frame.symbol(data_symbol(i))[tone] -
                                frame.channel(static_cast<float>(data_symbol(i)), tone) *
                                    sent(frame.header.frame, i, index));
            }
        }
        return sum / (data_symbols * count) / noise_power;
    }

    const FrameFormat format{1.92e6};
    FrameReceiver receiver{format};
    std::function<Complex(Ticks)> interferer = [](Ticks) { return Complex{}; };

private:
    static constexpr int rays = 16;
    /// The taps stand still for so many samples, which is 50 dB too few to matter at 200 Hz.
    static constexpr int held = 4;

    static Complex sent(std::uint32_t frame, int symbol, int index) {
        return amplitude * dsp::symbol_of(dsp::Random::keyed(frame, symbol, index).below(4),
                                          dsp::Modulation::qam4);
    }

    void pass(std::span<const Complex> in, std::span<Complex> out) {
        std::array<Complex, 8> gains{};
        for (int i = 0; i < std::ssize(in); ++i) {
            for (int ray = 0; ray < taps_ * rays && i % held == 0; ++ray) {
                const auto twice = steps_[ray] * steps_[ray];
                rays_[ray] *= twice * twice;
                gains[ray / rays] = (ray % rays > 0 ? gains[ray / rays] : 0) + Complex(rays_[ray]);
            }
            out[i] = std::sqrt(noise_power) * random_.gaussian() +
                     interferer(Ticks{frame_} * format.frame_samples() + i);
            for (int tap = 0; tap < taps_ && tap <= i; ++tap) {
                out[i] += times(gains[tap], in[i - tap]);
            }
        }
    }

    dsp::Random random_;
    int taps_;
    std::vector<std::complex<double>> steps_;
    std::vector<std::complex<double>> rays_;
    FrameBuilder builder_{format};
    int frame_ = 0;
};

void ignore(const ReceivedFrame& /*frame*/) {}

TEST(PilotFit, HasABasisThatIsOrthogonalOverThePilots) {
    for (int a = 0; a < PilotFit::count; ++a) {
        for (int b = 0; b <= a; ++b) {
            float sum = 0;
            for (const int symbol : pilot_symbols) {
                const auto time = static_cast<float>(symbol);
                sum += PilotFit::basis(a, time) * PilotFit::basis(b, time);
            }
            EXPECT_NEAR(sum, a == b ? PilotFit::count : 0, 1e-4) << a << b;
        }
    }
}

// At 100 Hz, the best straight line through a frame is off by as much as the noise.
TEST(Estimation, StaysNearTheTrueChannelAndKeepsItsLockAtVehicleSpeeds) {
    for (const double doppler_hz : {30.0, 100.0, 200.0}) {
        MovingLink link(doppler_hz, 8);
        link.run(20, ignore);
        double error = 0;
        double noise = 0;
        int hits = 0;
        link.run(300, [&](const ReceivedFrame& frame) {
            error += link.error_of(frame) / 300;
            noise += frame.usual_noise / MovingLink::noise_power / 300;
            hits += frame.is_hit ? 1 : 0;
        });
        EXPECT_EQ(link.receiver.missed_frames(), 0) << doppler_hz;
        EXPECT_EQ(hits, 0) << doppler_hz;
        EXPECT_LT(to_db(error), doppler_hz < 200 ? 1 : 1.5) << doppler_hz;
        EXPECT_NEAR(to_db(noise), 0, 0.5) << doppler_hz;
    }
}

// A filter for the whole prefix keeps about 18 of 100 tones' noise, and one path needs under 6.
TEST(DelayFilter, NarrowsToTheChannelAndWidensAtOnceForAnEcho) {
    const FrameFormat format(1.92e6);
    DelayFilter filter(format);
    dsp::Random random(1);
    const auto kept_noise = [&](float echo) {
        std::vector<Complex> truth(format.tones());
        format.advance_ramp(-7, echo, truth);
        std::ranges::for_each(truth, [](Complex& gain) { gain += 1; });
        std::vector<Complex> gains = truth;
        std::ranges::for_each(gains, [&](Complex& gain) { gain += 0.05F * random.gaussian(); });
        filter.adapt(gains, 0.0025F);
        filter.smooth(gains, 0.0025F);
        double error = 0;
        for (std::size_t tone = 0; tone < gains.size(); ++tone) {
            error += power_of(gains[tone] - truth[tone]) / 0.0025;
        }
        return error;
    };
    double mean = 0;
    for (int frame = 0; frame < 200; ++frame) {
        mean += kept_noise(0) / 200;
    }
    EXPECT_LT(mean, 6);
    EXPECT_LT(kept_noise(0.3F), 35);
}

TEST(DopplerMeter, ReadsFromWalkingToDriving) {
    for (const double doppler_hz : {2.0, 6.0, 20.0, 100.0}) {
        MovingLink link(doppler_hz, 8, 2);
        DopplerMeter meter;
        link.run(400, [&](const ReceivedFrame& frame) { meter.observe(frame); });
        EXPECT_NEAR(meter.hertz() / doppler_hz, 1, 0.25) << doppler_hz;
    }
    MovingLink still(0, 8);
    DopplerMeter meter;
    still.run(200, [&](const ReceivedFrame& frame) { meter.observe(frame); });
    EXPECT_LT(meter.hertz(), 1);
}

// The tone lies half way between subcarriers 13 and 14, which are tones 62 and 63. A window of one
// symbol gives a subcarrier at a distance d its power times 128/(π·d)².
TEST(Interference, AToneIsFoundOnItsOwnSubcarriersAndSpoilsNoOthers) {
    constexpr double power = 10 * MovingLink::noise_power;
    MovingLink link(0, 4);
    link.run(40, [](const ReceivedFrame& frame) { EXPECT_TRUE(frame.tone_weights.empty()); });
    link.interferer = [&](Ticks time) {
        return static_cast<float>(std::sqrt(power)) *
               phasor(two_pi * 13.5 / 128 * static_cast<double>(time));
    };
    {
        const test::AllocationCounter allocations;
        link.run(150, ignore);
        EXPECT_EQ(allocations.count(), 0);
    }
    link.run(1, [&](const ReceivedFrame& frame) {
        for (const int tone : {58, 61, 62, 63, 66}) {
            const double distance = std::numbers::pi * (tone - 62.5);
            const double excess = 1 + 10 * 128 / (distance * distance);
            EXPECT_NEAR(to_db(frame.weight(tone) * excess), 0, 2) << tone;
        }
        EXPECT_EQ(frame.weight(10), 1);
        EXPECT_FALSE(frame.is_hit);
        EXPECT_NEAR(to_db(frame.usual_noise / MovingLink::noise_power), 0.5, 0.75);
        EXPECT_LT(to_db(link.error_of(frame, 0, 30)), 1);
    });
}

// Short bursts fall between two pilot symbols, and long ones on them.
TEST(Interference, BurstsMarkTheirFramesAndLeaveTheUsualNoiseAlone) {
    for (const int symbols : {4, 14}) {
        MovingLink link(2, 4);
        link.run(40, ignore);
        dsp::Random random(3);
        link.interferer = [&](Ticks time) {
            const Ticks symbol = time / 144 % Ticks{7 * frame_symbols};
            return symbol >= 14 && symbol < 14 + symbols ? 0.07F * random.gaussian() : Complex{};
        };
        link.run(3, ignore);
        link.run(140, [&](const ReceivedFrame& frame) {
            EXPECT_EQ(frame.is_hit, frame.header.frame % 7 == 0) << frame.header.frame;
            EXPECT_NEAR(to_db(frame.usual_noise / MovingLink::noise_power), 0, 0.3);
        });
    }
}

TEST(BurstDetector, TakesNoFadeOrDistortionForABurstAndGetsUsedToANewNoise) {
    BurstDetector detector;
    for (int frame = 0; frame < 20; ++frame) {
        EXPECT_FALSE(detector.observe(1, 100));
    }
    EXPECT_FALSE(detector.observe(1, 1));
    EXPECT_FALSE(detector.observe(10, 1000));
    int hits = 0;
    for (int frame = 0; frame < 30; ++frame) {
        hits += detector.observe(10, 100) ? 1 : 0;
    }
    EXPECT_THAT(hits, testing::AllOf(testing::Ge(5), testing::Le(8)));
}

}  // namespace
}  // namespace chipcell::air
