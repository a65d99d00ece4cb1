#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <bit>

#include "dsp/bits.hpp"
#include "dsp/fft.hpp"
#include "dsp/kernels.hpp"
#include "dsp/qam.hpp"
#include "dsp/random.hpp"
#include "tests/support/allocations.hpp"
#include "tests/support/simd_targets.hpp"

namespace chipcell::dsp {
namespace {

AlignedVector<Complex> noise(int count, int seed) {
    Random random(seed);
    AlignedVector<Complex> values(count);
    std::ranges::generate(values, [&] { return random.gaussian(); });
    return values;
}

TEST(Random, FollowsThePublishedSplitMix64Sequence) {
    Random random(0);
    EXPECT_EQ(random.next(), 0xe220a8397b1dcdaf);
    EXPECT_EQ(random.next(), 0x6e789e6aa1b965f4);
}

TEST(Random, GaussianPowerIsExponential) {
    const auto values = noise(200000, 1);
    const auto above = std::ranges::count_if(values, [](Complex z) { return std::norm(z) > 3; });
    EXPECT_NEAR(energy(values) / 200000, 1, 0.01);
    EXPECT_NEAR(above / 200000.0, std::exp(-3), 0.002);
}

TEST(Qam, NeighboursDifferInOneBitAndEnergyIsAsStated) {
    for (const auto modulation : {Modulation::qam4, Modulation::qam16, Modulation::qam64}) {
        const unsigned order = 1U << bits_per_symbol(modulation);
        float sum = 0;
        for (unsigned bits = 0; bits < order; ++bits) {
            const Complex symbol = symbol_of(bits, modulation);
            sum += std::norm(symbol);
            EXPECT_EQ(decide(symbol + Complex(0.99F, -0.99F), modulation), bits);
            EXPECT_EQ(std::popcount(decide(symbol + 2.0F, modulation) ^ bits),
                      symbol.real() < top_level(modulation) ? 1 : 0);
        }
        EXPECT_NEAR(sum / order, mean_energy(modulation), 1e-4);
    }
}

TEST(Bits, PackMostSignificantFirst) {
    std::array<std::uint8_t, 6> bytes{};
    BitWriter writer(bytes);
    writer.put(0b101, 3);
    writer.put(0x80000001, 32);
    writer.put(0b111111, 6);
    EXPECT_THAT(bytes, testing::ElementsAre(0xB0, 0, 0, 0, 0x3F, 0x80));
    BitReader reader(bytes);
    EXPECT_EQ(reader.take(3), 0b101);
    EXPECT_EQ(reader.take(32), 0x80000001);
    EXPECT_EQ(reader.take(6), 0b111111);
}

TEST(Fft, MatchesTheDefinition) {
    const auto in = noise(128, 2);
    AlignedVector<Complex> out(128);
    Fft(128, Fft::Direction::forward).run(in, out);
    for (int k = 0; k < 128; ++k) {
        Complex sum;
        for (int n = 0; n < 128; ++n) {
            sum += in[n] * phasor(-two_pi * k * n / 128);
        }
        EXPECT_LT(std::abs(out[k] - sum), 1e-4);
    }
}

TEST(Kernels, MatchPlainArithmeticAtAwkwardLengths) {
    test::on_every_simd_target([] {
        for (const int count : {0, 1, 7, 33, 5003}) {
            const auto a = noise(count, 3);
            const auto b = noise(count, 4);
            const Complex gain{0.6F, -0.3F};
            auto products = a;
            auto rotated = a;
            auto sums = b;
            auto matched = a;
            auto scaled = a;
            multiply_conjugate(a, b, matched);
            scale(a, gain, scaled);
            multiply(a, b, products);
            rotate(a, gain, 0.37, rotated);
            accumulate(a, gain, sums);
            Complex correlation;
            float largest = 0;
            for (int i = 0; i < count; ++i) {
                ASSERT_LT(std::abs(products[i] - a[i] * b[i]), 1e-5);
                ASSERT_LT(std::abs(rotated[i] - a[i] * gain * phasor(0.37 * i)), 1e-5);
                ASSERT_LT(std::abs(sums[i] - b[i] - gain * a[i]), 1e-5);
                ASSERT_LT(std::abs(matched[i] - a[i] * std::conj(b[i])), 1e-5);
                ASSERT_LT(std::abs(scaled[i] - gain * a[i]), 1e-5);
                correlation += a[i] * std::conj(b[i]);
                largest = std::max({largest, std::abs(a[i].real()), std::abs(a[i].imag())});
            }
            EXPECT_LT(std::abs(correlate(a, b) - correlation), 1e-2);
            EXPECT_EQ(peak(a), largest);
        }
    });
}

TEST(AllocationCounter, SeesAnAllocation) {
    const test::AllocationCounter allocations;
    EXPECT_EQ(noise(100, 1).size(), 100);
    EXPECT_GE(allocations.count(), 1);
}

}  // namespace
}  // namespace chipcell::dsp
