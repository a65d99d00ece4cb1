#include "detection/cdm.hpp"

#include <gtest/gtest.h>

#include <algorithm>

#include "dsp/kernels.hpp"
#include "dsp/random.hpp"

namespace chipcell::detection {
namespace {

TEST(CdmBlock, HasTheReferenceGainAndDistortion) {
    const CdmBlock block({});
    EXPECT_NEAR(block.gain(), 0.3109, 1e-4);
    EXPECT_NEAR(block.distortion_power(), 0.0126, 3e-4);
}

TEST(CdmBlock, GivesEachCodeItsWeight) {
    CdmParameters parameters;
    parameters.weights_db[3] = 6;
    const CdmBlock block(parameters);
    std::vector<Complex> chips(256);
    const auto power_of_code = [&](int code) {
        std::vector<float> signs(512);
        std::fill_n(&signs[32 * code], 32, 1);
        block.spread(signs, chips);
        return dsp::energy(chips);
    };
    EXPECT_NEAR(to_db(power_of_code(3) / power_of_code(4)), 6, 1e-3);
    EXPECT_NEAR(power_of_code(3) + 15 * power_of_code(4), 256, 1e-2);
}

TEST(CdmBlock, RefusesBadParameters) {
    EXPECT_THROW(CdmBlock({.subcarriers = 100}), std::invalid_argument);
    EXPECT_THROW(CdmBlock({.clip_level = NAN}), std::invalid_argument);
    EXPECT_THROW(CdmBlock({.oversampling = 0}), std::invalid_argument);
    EXPECT_THROW(CdmBlock({.weights_db = {30}}), std::invalid_argument);
}

// The channel is a plain convolution in time, so the window's model is checked too.
TEST(CdmEqualiser, RecoversEverySizeThroughAnEchoAndStopsOnAGoodCheck) {
    dsp::Random random(1);
    for (int trial = 0; trial < 28; ++trial) {
        CdmParameters parameters{64 << trial % 7, static_cast<Guard>(trial % 2),
                                 trial < 14 ? 0.5F : 2, 2 + trial % 3, trial < 14};
        std::ranges::generate(parameters.weights_db, [&] { return random.below(3); });
        CdmBlock block(parameters);
        CdmWindow window = CdmWindow::on_air(parameters, 16);
        std::vector<std::uint8_t> sent(block.message_bytes());
        random.fill(sent);
        AlignedVector<Complex> subcarriers(block.size());
        block.modulate(sent, subcarriers);

        const int size = window.size();
        const auto samples = window.samples_of(subcarriers);
        AlignedVector<Complex> heard(size);
        AlignedVector<Complex> gains(size);
        for (int i = 0; i < size; ++i) {
            gains[i] = std::sqrt(static_cast<float>(size)) *
                       (1.0F + 0.6F * phasor(-two_pi * 9 * i / size));
            if (i < std::ssize(samples)) {
                heard[i] += samples[i];
                heard[(i + 9) % size] += 0.6F * samples[i];
            }
        }
        AlignedVector<Complex> received(size);
        dsp::Fft(size, dsp::Fft::Direction::forward).run(heard, received);

        CdmEqualiser equaliser(block, window, {.iterations = 8});
        std::vector<std::uint8_t> decided(sent.size());
        EXPECT_EQ(equaliser.equalise(AlignedVector<Complex>(size, NAN), gains, 0, decided).steps,
                  8);
        const Effort effort = equaliser.equalise(received, gains, 1e-3F * size, decided);
        EXPECT_EQ(decided, sent) << trial;
        EXPECT_LE(effort.steps, 2) << trial;
    }
}

}  // namespace
}  // namespace chipcell::detection
