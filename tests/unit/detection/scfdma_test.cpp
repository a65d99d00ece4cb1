#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <Eigen/LU>
#include <numeric>

#include "detection/reduced_mmse.hpp"
#include "dsp/kernels.hpp"
#include "tests/support/allocations.hpp"
#include "tests/support/simd_targets.hpp"
#include "tests/unit/detection/dense.hpp"

namespace chipcell::detection {
namespace {

using dsp::Modulation;
using test::ScfdmaBlock;
using Dense = test::DenseBlock<double>;
using Symbols = std::vector<Complex>;

constexpr std::array sizes{12, 36, 60, 96, 128};
constexpr std::array modulations{Modulation::qam4, Modulation::qam16, Modulation::qam64};

Symbols detect(ScfdmaKind kind, const ScfdmaBlock& block) {
    ScfdmaDetector detector(kind, sizes);
    return block.through(detector);
}

Complex nearest(Complex value, Modulation modulation) {
    return dsp::symbol_of(dsp::decide(value, modulation), modulation);
}

Dense::Vector widened(const Symbols& symbols) {
    Dense::Vector vector(std::ssize(symbols));
    std::ranges::copy(symbols, vector.data());
    return vector;
}

double distance(const Symbols& a, const Symbols& b) {
    return (widened(a) - widened(b)).cwiseAbs().maxCoeff<Eigen::PropagateNaN>();
}

std::vector<int> every_index(std::size_t size) {
    std::vector<int> indices(size);
    std::iota(indices.begin(), indices.end(), 0);
    return indices;
}

/// Replaces the `open` symbols by their unbiased MMSE estimates, given the others' decisions.
Symbols dense_mmse(const Dense& dense, const std::vector<int>& open, Symbols symbols,
                   Modulation modulation) {
    Dense::Matrix columns(dense.a.rows(), std::ssize(open));
    Dense::Vector rest = dense.y;
    for (int i = 0, column = 0; i < dense.a.cols(); ++i) {
        if (std::ranges::count(open, i) > 0) {
            columns.col(column++) = dense.a.col(i);
        } else {
            rest -= dense.a.col(i) * std::complex<double>(nearest(symbols[i], modulation));
        }
    }
    const Dense::Matrix adjoint = columns.adjoint();
    Dense::Matrix normal = adjoint.lazyProduct(columns);
    normal.diagonal().array() += dense.ridge;
    const Dense::Matrix filter = normal.inverse().eval().lazyProduct(adjoint);
    for (int i = 0; i < std::ssize(open); ++i) {
        symbols[open[i]] = filter.row(i).lazyProduct(rest).value() /
                           filter.row(i).lazyProduct(columns.col(i)).value();
    }
    return symbols;
}

/// Aᴴ(y − A·x).
Dense::Vector gradient(const Dense& dense, const Symbols& x) {
    return dense.a.adjoint().lazyProduct((dense.y - dense.a.lazyProduct(widened(x))).eval());
}

TEST(Scfdma, LinearDetectorsEqualDenseSolves) {
    dsp::Random random(1);
    for (const int size : {12, 36, 60}) {
        const ScfdmaBlock block(random, size, Modulation::qam16, 15);
        Dense dense(block);
        const auto mmse = dense_mmse(dense, every_index(size), block.sent, block.modulation);
        dense.ridge = 0;
        const auto zf = dense_mmse(dense, every_index(size), block.sent, block.modulation);
        test::on_every_simd_target([&] {
            EXPECT_LT(distance(detect(ScfdmaKind::mmse, block), mmse), 1e-4);
            EXPECT_LT(distance(detect(ScfdmaKind::zf, block), zf), 1e-3);
        });
    }
}

TEST(Scfdma, ReducedMmseIsCloseToADenseSolve) {
    dsp::Random random(2);
    const ScfdmaBlock block(random, 96, Modulation::qam16, 18);
    SpreadBlock spread(sizes);
    ASSERT_TRUE(spread.load(block.received, block.gains, block.noise_power, block.modulation));
    const AlignedVector<Complex> decisions(block.sent.begin(), block.sent.end());
    for (const int count : {1, 10, 48, 96}) {
        auto open = every_index(96);
        random.shuffle(std::span(open));
        open.resize(count);
        std::ranges::sort(open);
        Symbols estimates = block.sent;
        ReducedMmse(96).refine(spread, open, decisions, estimates);
        // The noise's amplitude is 0.4; the search stops well inside it.
        EXPECT_LT(distance(estimates, dense_mmse(Dense(block), open, block.sent, block.modulation)),
                  count < 96 ? 0.1 : 0.2);
    }
}

TEST(Scfdma, OneByOneEqualsADenseSolveForEverySymbol) {
    dsp::Random random(3);
    for (const int size : {12, 12, 12, 36, 36}) {
        const ScfdmaBlock block(random, size, Modulation::qam16, 14);
        const Dense dense(block);
        Symbols expected(size);
        for (auto open = every_index(size); !open.empty();) {
            expected = dense_mmse(dense, open, expected, block.modulation);
            Symbols decisions = expected;
            for (Complex& symbol : decisions) {
                symbol = nearest(symbol, block.modulation);
            }
            const Dense::Vector spikes = gradient(dense, decisions);
            open.erase(std::ranges::min_element(open, {}, [&](int i) { return abs(spikes[i]); }));
        }
        test::on_every_simd_target(
            [&] { EXPECT_LT(distance(detect(ScfdmaKind::one_by_one, block), expected), 1e-3); });
    }
}

TEST(Scfdma, BoxMeetsTheConditionsForAnOptimum) {
    dsp::Random random(4);
    for (const Modulation modulation : modulations) {
        const ScfdmaBlock block(random, 60, modulation, 18);
        const auto top = static_cast<float>(dsp::top_level(modulation));
        const auto clip = [&](Complex z) {
            return Complex(std::clamp(z.real(), -top, top), std::clamp(z.imag(), -top, top));
        };
        test::on_every_simd_target([&] {
            Symbols solution = detect(ScfdmaKind::box, block);
            std::ranges::transform(solution, solution.begin(), clip);
            const Dense::Vector slope = gradient(Dense(block), solution);
            for (int i = 0; i < 60; ++i) {
                EXPECT_LT(abs(clip(solution[i] + Complex(slope[i])) - solution[i]),
                          0.1 * std::sqrt(block.noise_power));
            }
        });
    }
}

TEST(Scfdma, EpReachesTheMatchedFilterBound) {
    test::on_every_simd_target([] {
        dsp::Random random(5);
        for (const double snr_db : {22, 40, 60}) {
            const ScfdmaBlock block(random, 96, Modulation::qam16, snr_db);
            const Dense::Vector bound = widened(block.sent) + gradient(Dense(block), block.sent);
            EXPECT_LT((widened(detect(ScfdmaKind::ep, block)) - bound).squaredNorm(),
                      0.02 * 96 * block.noise_power);
        }
    });
}

TEST(Scfdma, RefusesSizesThatItCannotServe) {
    for (const int size : {0, -12, 13, 2052}) {
        EXPECT_THAT(
            [&] {
                ScfdmaDetector(ScfdmaKind::ep, std::array{12, size});
            },
            testing::ThrowsMessage<std::invalid_argument>(
                testing::HasSubstr(std::to_string(size) + " symbols")));
    }
    EXPECT_THROW(ScfdmaDetector(ScfdmaKind::ep, {}), std::invalid_argument);
}

class EveryScheme : public testing::TestWithParam<ScfdmaKind> {
protected:
    dsp::Random random{6};
    ScfdmaDetector detector{GetParam(), sizes};
};

TEST_P(EveryScheme, DecidesEverySymbolAt60DbWithoutAllocating) {
    for (const Modulation modulation : modulations) {
        for (const int size : sizes) {
            const ScfdmaBlock block(random, size, modulation, 60);
            Symbols room(size + 1);
            const auto unaligned = std::span(room).subspan(1);
            const test::AllocationCounter allocations;
            detector.detect(block.received, block.gains, block.noise_power, modulation, unaligned);
            EXPECT_EQ(allocations.count(), 0);
            EXPECT_EQ(block.errors_in(unaligned), 0);
        }
    }
}

TEST_P(EveryScheme, ServesTheWidestCell) {
    ScfdmaDetector wide(GetParam(), std::array{1536});
    const ScfdmaBlock block(random, 1536, Modulation::qam16, 60);
    EXPECT_EQ(block.errors_in(block.through(wide)), 0);
}

TEST_P(EveryScheme, IsUnbiasedWhereOneSymbolInFiveIsWrong) {
    for (const auto& [modulation, snr_db] :
         {std::pair{Modulation::qam4, 5}, {Modulation::qam16, 14}}) {
        float gain = 0;
        for (int i = 0; i < 200; ++i) {
            const ScfdmaBlock block(random, 96, modulation, snr_db);
            gain += dsp::correlate(block.through(detector), block.sent).real() /
                    dsp::energy(block.sent) / 200;
        }
        EXPECT_NEAR(gain, 1, 0.06);
    }
}

TEST_P(EveryScheme, DependsNeitherOnTheLevelNorOnEarlierBlocks) {
    ScfdmaBlock block(random, 60, Modulation::qam16, 16);
    const Symbols expected = block.through(detector);
    ScfdmaBlock(random, 128, Modulation::qam4, 3).through(detector);
    dsp::scale(block.received, 0x1p-20F, block.received);
    dsp::scale(block.gains, 0x1p-20F, block.gains);
    block.noise_power *= 0x1p-40F;
    EXPECT_EQ(block.through(detector), expected);
}

TEST_P(EveryScheme, StaysFiniteOnDeadSubcarriersAndAnyNoiseEstimate) {
    for (int i = 0; i < 400; ++i) {
        const int size = sizes[random.below(sizes.size())];
        ScfdmaBlock block(random, size, modulations[i % 3], random.below(100) - 20,
                          random.below(size));
        block.noise_power *= std::array{1.0F, 1.0F, 0.0F, 1e-4F, 1e9F, NAN}[random.below(6)];
        ASSERT_TRUE(std::isfinite(dsp::energy(block.through(detector)))) << "block " << i;
    }
}

TEST_P(EveryScheme, SeesThroughADeadSubcarrier) {
    const ScfdmaBlock block(random, 96, Modulation::qam4, 60, 1);
    EXPECT_EQ(block.errors_in(block.through(detector)), 0);
}

TEST_P(EveryScheme, GivesZerosWhenThereIsNothingToDetect) {
    std::vector blocks(3, ScfdmaBlock(random, 12, Modulation::qam4, 20));
    blocks[0].gains.assign(12, 0);
    blocks[1].gains[3] = INFINITY;
    blocks[2].received[3] = NAN;
    blocks.emplace_back(random, 24, Modulation::qam4, 20);
    for (const ScfdmaBlock& block : blocks) {
        Symbols symbols = block.sent;
        detector.detect(block.received, block.gains, block.noise_power, block.modulation, symbols);
        EXPECT_EQ(dsp::energy(symbols), 0);
    }
}

INSTANTIATE_TEST_SUITE_P(Scfdma, EveryScheme,
                         testing::Values(ScfdmaKind::zf, ScfdmaKind::mmse, ScfdmaKind::box,
                                         ScfdmaKind::mmse_threshold, ScfdmaKind::box_threshold,
                                         ScfdmaKind::one_by_one, ScfdmaKind::ep));

}  // namespace
}  // namespace chipcell::detection
