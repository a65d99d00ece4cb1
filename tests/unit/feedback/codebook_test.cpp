#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "dsp/kernels.hpp"
#include "dsp/random.hpp"
#include "feedback/csi_quantiser.hpp"

namespace chipcell::feedback {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

const std::vector<double> isotropic{1, 1, 1};

TEST(DirectionBook, DistortsAsTheoryAllows) {
    // Of N random words in three dimensions, the best is off by Γ(3/2)/√N; no book beats 2/(3√N).
    const DirectionBook random(3, train_directions({.passes = 0}));
    EXPECT_NEAR(distortion_of(random, isotropic), 0.0277, 0.0007);
    const double built_in = distortion_of(default_codebooks().directions.at(3), isotropic);
    EXPECT_LE(built_in, 0.0235);
    EXPECT_GT(built_in, 0.0208);
    const DirectionBook small(3, train_directions({.bits = 6, .vectors = 10000, .passes = 20}));
    EXPECT_LT(distortion_of(small, isotropic), 1.1 * 2 / 3 / 8);
}

/// The mean squared error of a whole three-tap channel, after the best common phase.
double error_of(CsiForm form) {
    const CsiQuantiser quantiser(default_codebooks(), form, 3, 3);
    EXPECT_EQ(quantiser.bits(), 48);
    dsp::Random random(1);
    double error = 0;
    for (int user = 0; user < 4000; ++user) {
        std::array<Complex, 9> gains;
        std::array<Complex, 9> rebuilt;
        std::array<std::uint8_t, 6> bytes{};
        for (int i = 0; i < 9; ++i) {
            gains[i] = std::sqrt(std::array{0.7695F, 0.1535F, 0.0770F}[i % 3]) * random.gaussian();
        }
        quantiser.pack(gains, user, bytes);
        quantiser.unpack(bytes, user, rebuilt);
        error += dsp::energy(gains) + dsp::energy(rebuilt) -
                 2 * std::abs(dsp::correlate(gains, rebuilt));
    }
    return error / 4000 / 3;
}

TEST(CsiQuantiser, ReachesTheReferenceErrors) {
    EXPECT_NEAR(error_of(CsiForm::tap48), 0.032, 0.004);
    EXPECT_NEAR(error_of(CsiForm::tap), 0.44, 0.06);
    EXPECT_NEAR(error_of(CsiForm::ant), 0.76, 0.08);
    EXPECT_LT(error_of(CsiForm::ant48), 0.05);
}

TEST(CsiQuantiser, UnpacksAnyBytesAndGivesUsersDifferentDirections) {
    dsp::Random random(2);
    for (int trial = 0; trial < 200; ++trial) {
        const int antennas = 2 + random.below(7);
        const CsiQuantiser quantiser(default_codebooks(), static_cast<CsiForm>(random.below(4)),
                                     antennas, 12);
        std::vector<std::uint8_t> bytes(quantiser.packed_bytes());
        std::vector<Complex> first(antennas * 12);
        std::vector<Complex> second(antennas * 12);
        random.fill(bytes);
        quantiser.unpack(bytes, 1, first);
        quantiser.unpack(bytes, 2, second);
        EXPECT_NEAR(dsp::energy(first) / dsp::energy(second), 1, 1e-4);
        EXPECT_LT(std::abs(dsp::correlate(first, second)), 0.999 * dsp::energy(first));
    }
}

TEST(InterleaverBook, HasTheStatedForms) {
    EXPECT_THAT(adjacent_interleaver(4).permutation(0), ElementsAre(0, 1, 2, 3));
    EXPECT_THAT(comb_interleaver(6, 3).permutation(0), ElementsAre(0, 2, 4, 1, 3, 5));
    EXPECT_EQ(block_interleavers(128, 5).permutation(0)[17], 9);
    EXPECT_THROW(block_interleavers(96, 7), std::invalid_argument);
    EXPECT_THROW(InterleaverBook(3, {0, 2, 2}), std::invalid_argument);
    const InterleaverBook best =
        mass_interleavers(random_interleavers(8, 6, 1), 1, [](auto places) { return places[0]; });
    EXPECT_EQ(best.permutation(1)[0], 7);
}

TEST(CodebookText, ReadsBackWhatItWroteAndNamesTheLineOfAFault) {
    const auto book = CodebookText::of_interleavers("a name", random_interleavers(96, 2, 5));
    const auto read = CodebookText::parse("# note\n\n" + book.format(), "f");
    EXPECT_EQ(read.numbers, book.numbers);
    EXPECT_EQ(read.name, "a name");
    for (const auto& [text, message] : std::vector<std::pair<const char*, const char*>>{
             {"1 2 3\n", "f:1: expected"},
             {"chipcell-codebook 2\n", "f:1: format 2"},
             {"chipcell-codebook 1\nkind norm\nname n\n1\nnan\n", "f:5: value 1"},
             {"chipcell-codebook 1\nkind norm\nname n\n1\n2 3\n", "f:5: this row has 2"}}) {
        EXPECT_THAT([text = text] { return CodebookText::parse(text, "f"); },
                    testing::ThrowsMessage<std::invalid_argument>(HasSubstr(message)));
    }
    dsp::Random random(3);
    Codebooks books;
    for (int trial = 0; trial < 500; ++trial) {
        std::string text = book.format();
        text[random.below(std::ssize(text))] = "\n 09-.e#x"[random.below(9)];
        try {
            books.replace(CodebookText::parse(text, "f"));
        } catch (const std::invalid_argument& error) {
            ASSERT_STRNE(error.what(), "");
        }
        ASSERT_EQ(books.interleavers.length(), 96);
    }
}

}  // namespace
}  // namespace chipcell::feedback
