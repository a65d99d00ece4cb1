#include "coding/bcjr.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <numeric>

#include "coding/convolutional.hpp"
#include "dsp/random.hpp"
#include "tests/support/simd_targets.hpp"

namespace chipcell::coding {
namespace {

constexpr int bits = code_word_bits(1, CodeRate::half);

TEST(BcjrDecoder, EqualsTheSumOverAllCodeWords) {
    dsp::Random random(1);
    test::on_every_simd_target([&] {
        BcjrDecoder decoder(1);
        for (int trial = 0; trial < 100; ++trial) {
            std::array<float, bits> llrs{};
            std::ranges::generate(llrs,
                                  [&] { return (1.0F + trial % 4) * random.gaussian().real(); });
            std::array<double, bits> code_sums{};
            std::array<double, 8> message_sums{};
            double total = 0;
            for (int value = 0; value < 256; ++value) {
                std::array<std::uint8_t, bits> word{};
                encode(std::array{static_cast<std::uint8_t>(value)}, CodeRate::half, word);
                const double odds =
                    std::exp(std::inner_product(word.begin(), word.end(), llrs.begin(), 0.0));
                total += odds;
                for (int i = 0; i < bits; ++i) {
                    code_sums[i] += odds * (2 * word[i] - 1);
                    message_sums[i % 8] += i < 8 ? odds * (2 * (value >> i & 1) - 1) : 0;
                }
            }
            std::array<float, bits> means{};
            std::array<std::uint8_t, 1> message{};
            decoder.decode(llrs, means, message);
            for (int i = 0; i < bits; ++i) {
                ASSERT_NEAR(means[i], code_sums[i] / total, 1e-4);
                ASSERT_EQ((message[0] >> i % 8 & 1) == 1, message_sums[i % 8] > 0);
            }
        }
    });
}

TEST(BcjrDecoder, StaysFiniteOnConfidentNonsenseAndMendsAConfidentError) {
    constexpr int bytes = 200;
    BcjrDecoder decoder(bytes);
    dsp::Random random(1);
    std::vector<float> llrs(code_word_bits(bytes, CodeRate::half));
    std::vector<float> means(llrs.size());
    std::vector<std::uint8_t> message(bytes);
    std::ranges::generate(llrs, [&] { return random.below(2) == 0 ? 1e9F : -INFINITY; });
    decoder.decode(llrs, means, message);
    EXPECT_TRUE(std::ranges::all_of(means, [](float mean) { return std::abs(mean) <= 1.001F; }));

    std::vector<std::uint8_t> sent(bytes);
    std::vector<std::uint8_t> word(llrs.size());
    random.fill(sent);
    encode(sent, CodeRate::half, word);
    for (std::size_t i = 0; i < word.size(); ++i) {
        llrs[i] = (word[i] == 1) != (i % 97 == 50) ? 100 : -100;
    }
    decoder.decode(llrs, means, message);
    EXPECT_EQ(message, sent);
}

}  // namespace
}  // namespace chipcell::coding
