// The assignment solver, the choice of blocks, and the precoder that solves them apart.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <bit>
#include <map>

#include "dsp/kernels.hpp"
#include "precoding/assignment.hpp"
#include "precoding/block_precoder.hpp"
#include "tests/support/allocations.hpp"
#include "tests/support/simd_targets.hpp"
#include "tests/unit/precoding/block_problems.hpp"
#include "tests/unit/precoding/exact_solver.hpp"

namespace chipcell::precoding {
namespace {

using test::BlockProblem;
using test::draw_block_problem;
using testing::ElementsAre;

bool has_bit(std::uint32_t mask, int bit) {
    return (mask >> bit & 1) != 0;
}

/// The least total over all subsets of the columns, taken by the rows in turn.
double cheapest_by_subsets(const std::vector<Claim>& rows, int columns) {
    std::vector<const Claim*> seats;
    for (const Claim& row : rows) {
        seats.insert(seats.end(), row.count, &row);
    }
    std::vector<double> least(1U << columns, INFINITY);
    least[0] = 0;
    double best = INFINITY;
    for (std::uint32_t used = 0; used < least.size(); ++used) {
        const std::size_t seat = std::popcount(used);
        best = seat == seats.size() ? std::min(best, least[used]) : best;
        for (int column = 0; column < columns && seat < seats.size(); ++column) {
            if (!has_bit(used, column)) {
                double& next = least[used | 1U << column];
                next = std::min(next, least[used] + seats[seat]->costs[column]);
            }
        }
    }
    return best;
}

/// Also checks that every row has its count of columns, and that none is shared.
double cost_of_assignment(const std::vector<Claim>& rows, int columns) {
    const Assignment assignment = assign_columns(rows, columns);
    std::uint64_t used = 0;
    double sum = 0;
    for (std::size_t row = 0; row < rows.size(); ++row) {
        EXPECT_EQ(std::popcount(assignment[row]), rows[row].count);
        EXPECT_EQ(used & assignment[row], 0U);
        used |= assignment[row];
        for (int column = 0; column < columns; ++column) {
            sum += has_bit(assignment[row], column) ? rows[row].costs[column] : 0;
        }
    }
    EXPECT_EQ(used >> columns, 0U);
    return sum;
}

template <typename Draw>
std::vector<Claim> draw_claims(int columns, dsp::Random& random, const Draw& draw_cost) {
    std::vector<Claim> rows;
    const int most = random.below(2) == 0 ? 1 : 4;
    for (int left = random.below(2) == 0 ? columns : random.below(columns + 1); left > 0;) {
        Claim& row = rows.emplace_back();
        std::ranges::generate(row.costs, draw_cost);
        row.count = 1 + random.below(std::min(left, most));
        left -= row.count;
    }
    return rows;
}

/// Whether some cycle of exchanges, in which a column may also be left free, would save more than
/// `tolerance` on each. An assignment is optimal if there is none. This is Floyd and Warshall's
/// test.
bool can_be_improved(const std::vector<Claim>& rows, const Assignment& assignment,
                     double tolerance) {
    std::array<std::array<double, max_assigned>, max_assigned> change{};
    for (int from = 0; from < max_assigned; ++from) {
        change[from].fill(tolerance);
        for (std::size_t row = 0; row < rows.size(); ++row) {
            for (int to = 0; to < max_assigned && has_bit(assignment[row], from); ++to) {
                change[from][to] += double{rows[row].costs[to]} - rows[row].costs[from];
            }
        }
    }
    for (int via = 0; via < max_assigned; ++via) {
        for (auto& ways : change) {
            for (int to = 0; to < max_assigned; ++to) {
                ways[to] = std::min(ways[to], ways[via] + change[via][to]);
            }
        }
        if (change[via][via] < 0) {
            return true;
        }
    }
    return false;
}

TEST(Assignment, CostsAsLittleAsAnExhaustiveSearch) {
    test::on_every_simd_target([] {
        dsp::Random random(21);
        for (int trial = 0; trial < 600; ++trial) {
            const int columns = 1 + random.below(11);
            const auto rows = draw_claims(columns, random, [&] {
                return trial % 2 == 0 ? static_cast<float>(random.below(4))
                                      : random.gaussian().real();
            });
            ASSERT_NEAR(cost_of_assignment(rows, columns), cheapest_by_subsets(rows, columns), 1e-4)
                << trial;
        }
    });
}

TEST(Assignment, LeavesNoCycleOfExchangesThatSavesAtFullSize) {
    test::on_every_simd_target([] {
        dsp::Random random(22);
        for (int trial = 0; trial < 200; ++trial) {
            const auto rows = draw_claims(max_assigned, random,
                                          [&] { return chip_cost(std::abs(random.gaussian())); });
            cost_of_assignment(rows, max_assigned);
            ASSERT_FALSE(can_be_improved(rows, assign_columns(rows, max_assigned), 1e-4)) << trial;
        }
    });
}

TEST(Assignment, EndsWithAValidAnswerOnAnyCosts) {
    constexpr float largest = std::numeric_limits<float>::max();
    constexpr std::array<float, 9> costs{0,        -0.0F,    1,         1e-40F, largest,
                                         -largest, INFINITY, -INFINITY, NAN};
    test::on_every_simd_target([&] {
        dsp::Random random(23);
        for (int trial = 0; trial < 1000; ++trial) {
            const int first = random.below(costs.size());
            const int kinds = 1 + random.below(costs.size());
            const int columns = 1 + random.below(max_assigned);
            cost_of_assignment(
                draw_claims(columns, random,
                            [&] { return costs[(first + random.below(kinds)) % costs.size()]; }),
                columns);
        }
    });
}

TEST(Assignment, AvoidsCostsThatAreInfiniteOrNoNumber) {
    const std::vector<Claim> rows{{{1, 5, NAN}}, {{2, INFINITY, NAN}}, {{1, 1, 9}}};
    EXPECT_EQ(assign_columns(rows, 3), (Assignment{0b010, 0b001, 0b100}));
}

/// Up to 32 streams, in runs of one degree as terminals would have them.
std::vector<int> draw_degrees(dsp::Random& random) {
    constexpr std::array usual{wide_degree, 1, 1, 2, 2, 3, 4, 4, 5, 8, 16, 32};
    const std::size_t streams = random.below(2) == 0 ? group_chips : 1 + random.below(group_chips);
    std::vector<int> degrees;
    while (degrees.size() < streams) {
        degrees.insert(degrees.end(), 1 + random.below(12), usual[random.below(usual.size())]);
    }
    degrees.resize(streams);
    return degrees;
}

std::vector<int> widths_of(const std::vector<int>& degrees) {
    dsp::Random random(24);
    std::map<std::uint32_t, int> blocks;
    for (const BlockPlace place : draw_block_problem(degrees, {}, random).places) {
        blocks[place.chips] = std::popcount(place.chips);
    }
    std::vector<int> widths;
    std::ranges::transform(blocks, std::back_inserter(widths),
                           [](auto block) { return block.second; });
    std::ranges::sort(widths);
    return widths;
}

double mean_cost(const BlockStream& stream, std::uint32_t chips) {
    double sum = 0;
    for (int chip = 0; chip < group_chips; ++chip) {
        sum += has_bit(chips, chip) ? stream.costs[chip] : 0;
    }
    return sum / std::popcount(chips);
}

TEST(Blocks, AreDisjointWithOrthonormalSignaturesForAnyMixOfDegrees) {
    dsp::Random random(25);
    for (int trial = 0; trial < 400; ++trial) {
        SCOPED_TRACE(trial);
        const std::vector<int> degrees = draw_degrees(random);
        const BlockProblem drawn = draw_block_problem(degrees, {}, random);
        std::vector<BlockPlace> places(degrees.size());
        std::vector<Chips> signatures(degrees.size());

        const test::AllocationCounter allocations;
        choose_blocks(drawn.streams, places);
        std::ranges::transform(places, signatures.begin(), block_signature);
        ASSERT_EQ(allocations.count(), 0U);
        ASSERT_EQ(places, drawn.places);
        for (std::size_t i = 0; i < places.size(); ++i) {
            ASSERT_TRUE(has_bit(places[i].chips, places[i].number));
            ASSERT_TRUE(degrees[i] == wide_degree || std::popcount(places[i].chips) <= degrees[i]);
            ASSERT_NEAR(dsp::energy(signatures[i]), 1, 1e-5);
            for (std::size_t j = 0; j < i; ++j) {
                const bool together = places[i].chips == places[j].chips;
                ASSERT_TRUE(together ? degrees[i] == degrees[j]
                                     : (places[i].chips & places[j].chips) == 0);
                ASSERT_TRUE(together || degrees[i] != wide_degree || degrees[j] != wide_degree);
                ASSERT_NE(places[i].number, places[j].number);
                ASSERT_LT(std::abs(dsp::correlate(signatures[i], signatures[j])), 1e-5);
            }
        }
    }
}

TEST(Blocks, KeepTheirDegreeAsFarAsTheGroupHasChips) {
    EXPECT_THAT(widths_of(std::vector(32, 8)), ElementsAre(8, 8, 8, 8));
    EXPECT_THAT(widths_of(std::vector(9, 8)), ElementsAre(8, 8));
    EXPECT_THAT(widths_of(std::vector(31, 12)), ElementsAre(8, 12, 12));
    EXPECT_THAT(widths_of({32, 1, 1}), ElementsAre(1, 1, 30));
    EXPECT_THAT(widths_of({}), ElementsAre());
}

TEST(Blocks, LeaveTheWideOneEveryChipThatTheyDoNotNeed) {
    EXPECT_THAT(widths_of({wide_degree}), ElementsAre(32));
    EXPECT_THAT(widths_of({8, 8, 8, wide_degree, 1, wide_degree}), ElementsAre(1, 3, 28));

    dsp::Random random(26);
    BlockProblem drawn = draw_block_problem({2, 2, wide_degree, 2, 1}, {}, random);
    drawn.streams[2].costs.fill(NAN);
    std::vector<BlockPlace> places(5);
    choose_blocks(drawn.streams, places);
    EXPECT_EQ(places, drawn.places);
}

TEST(Blocks, StartInTheOrderGivenAndSpreadTheirCodesEvenly) {
    std::vector<BlockPlace> places(8);
    choose_blocks(std::vector(8, BlockStream{{}, 4}), places);
    for (int stream = 0; stream < 8; ++stream) {
        EXPECT_EQ(places[stream].chips, places[stream / 4 * 4].chips);
    }
    places.resize(4);
    choose_blocks(std::vector(4, BlockStream{{}, wide_degree}), places);
    EXPECT_THAT(places, ElementsAre(BlockPlace{~0U, 0}, BlockPlace{~0U, 8}, BlockPlace{~0U, 16},
                                    BlockPlace{~0U, 24}));
}

TEST(Blocks, OfOneChipAreTheBestAssignment) {
    dsp::Random random(27);
    for (int streams = 1; streams <= group_chips; ++streams) {
        const BlockProblem drawn = draw_block_problem(std::vector(streams, 1), {}, random);
        std::vector<Claim> rows;
        Assignment assignment{};
        for (int stream = 0; stream < streams; ++stream) {
            rows.push_back({drawn.streams[stream].costs});
            assignment[stream] = drawn.places[stream].chips;
        }
        EXPECT_FALSE(can_be_improved(rows, assignment, 1e-4)) << streams;
        std::swap(assignment[0], assignment[streams - 1]);
        EXPECT_EQ(can_be_improved(rows, assignment, 1e-4), streams > 1) << streams;
    }
}

TEST(Blocks, GatherTheStreamsThatLikeTheSameChips) {
    // Each block starts with three streams of one liking, and a stray of the next.
    std::vector<BlockStream> streams(group_chips, {{}, 4});
    for (int stream = 0; stream < group_chips; ++stream) {
        for (int chip = 0; chip < group_chips; ++chip) {
            streams[stream].costs[chip] = chip % 8 == (stream + 1) / 4 % 8 ? 1 : 10;
        }
    }
    std::vector<BlockPlace> places(group_chips);
    choose_blocks(streams, places);
    for (int stream = 0; stream < group_chips; ++stream) {
        EXPECT_EQ(mean_cost(streams[stream], places[stream].chips), 1) << stream;
    }
}

TEST(BlockSignature, IsAWalshCodeOrARowOfTheDft) {
    Chips walsh{};
    walsh[1] = walsh[31] = 0.5;
    walsh[4] = walsh[9] = -0.5;
    EXPECT_EQ(block_signature({1U << 1 | 1U << 4 | 1U << 9 | 1U << 31, 31}), walsh);
    for (const int width : {3, 7, 30}) {
        for (int rank = 0; rank < width; ++rank) {
            const Chips signature = block_signature({((1U << width) - 1) << 2, rank + 2});
            for (int i = -2; i < group_chips - 2; ++i) {
                const double size = i >= 0 && i < width ? 1 / std::sqrt(width) : 0;
                const auto expected = Complex(std::polar(size, -two_pi * rank * i / width));
                ASSERT_LT(std::abs(signature[i + 2] - expected), 1e-6);
            }
        }
    }
}

/// With mixed modulations and targets, and complex gains that are up to 20 dB apart.
test::PrecodingProblem draw_mixed_blocks(dsp::Random& random) {
    const int degree = 1 << random.below(6);
    const auto degrees =
        random.below(2) == 0 ? draw_degrees(random) : std::vector(group_chips, degree);
    test::PrecodingProblem problem = draw_block_problem(degrees, {}, random).problem;
    for (int stream = 0; stream < problem.streams(); ++stream) {
        problem.targets[stream] = {static_cast<dsp::Modulation>(random.below(3)),
                                   random.below(2) == 0 ? 1e-3 : 1e-5};
        const Complex gain = phasor(two_pi * random.uniform()) *
                             std::pow(0.32F, static_cast<float>(random.below(3)));
        for (Complex& value : problem.row(stream)) {
            value *= gain;
        }
    }
    return problem;
}

/// The furthest that a symbol arrives from where `whole` would let it, in levels.
double worst_miss(const Precoder& whole, PrecoderKind kind, const test::PrecodingProblem& problem,
                  std::span<const Complex> levels, std::span<const Complex> chips) {
    double worst = 0;
    for (int i = 0; i < std::ssize(levels); ++i) {
        const int stream = i % problem.streams();
        const Constellation& own = whole.constellation(stream);
        const auto y = problem.received(stream, &chips[i / problem.streams() * group_chips]);
        for (auto [axis, level] :
             {std::pair(y.real(), levels[i].real()), std::pair(y.imag(), levels[i].imag())}) {
            const double point = level * own.scale;
            if (uses_modulo(kind)) {
                axis = point +
                       std::remainder(axis - point, dsp::modulo_period(own.modulation) * own.scale);
            }
            const auto [low, high] = own.region(level);
            const double miss = traits_of(kind).landing == Landing::point
                                    ? std::abs(axis - point)
                                    : std::max(low - axis, axis - high);
            worst = std::isnan(miss) ? INFINITY : std::max(worst, miss / own.scale);
        }
    }
    return worst;
}

TEST(BlockPrecoder, ServesEveryKindAsOnePrecoderDoesWithoutAllocating) {
    dsp::Random random(28);
    for (int variant = 0; variant < 6 * std::ssize(precoder_names); ++variant) {
        PrecoderOptions options{static_cast<PrecoderKind>(variant / 6),
                                static_cast<SolverKind>(variant % 3)};
        options.scale_up = variant % 2 == 0 ? std::nullopt : std::optional(1.05);
        Precoder whole({}, options);
        BlockPrecoder moved(options, true);
        BlockPrecoder blocks = std::move(moved);
        for (int trial = 0; trial < 15; ++trial) {
            SCOPED_TRACE(testing::Message()
                         << name_of(options.kind) << ' ' << variant << ' ' << trial);
            test::PrecodingProblem problem = draw_mixed_blocks(random);
            test::prepare_shedding(whole, problem);
            const int vectors = 1 + random.below(trial == 0 ? 200 : 32);
            const auto levels = problem.draw_levels(vectors, random);
            std::vector<Complex> chips(vectors * group_chips);
            const PrecodeReport expected = whole.precode(levels, chips);
            std::ranges::fill(chips, NAN);

            const test::AllocationCounter allocations;
            const bool accepted = blocks.prepare(problem.channel, problem.targets).ok();
            const PrecodeReport report = blocks.precode(levels, chips);
            ASSERT_EQ(allocations.count(), 0U);
            ASSERT_TRUE(accepted);
            ASSERT_EQ(blocks.streams(), problem.streams());
            for (int row = 0; row < problem.streams(); ++row) {
                ASSERT_FLOAT_EQ(blocks.scale(row), whole.scale(row));
                ASSERT_NEAR(blocks.zf_power(row) / whole.zf_power(row), 1, 1e-5);
            }
            ASSERT_NEAR(blocks.zf_power() / whole.zf_power(), 1, 1e-5);
            ASSERT_LE(worst_miss(whole, options.kind, problem, levels, chips), 1e-3);
            ASSERT_NEAR(report.power / dsp::energy(chips), 1, 1e-4);
            // RZF searches each part by itself, and leaves a lone stream on its point.
            if (traits_of(options.kind).landing != Landing::region || uses_solver(options.kind)) {
                const double more_db = to_db(report.power / expected.power);
                ASSERT_LE(more_db, report.gap_db + 2e-3);
                ASSERT_GE(more_db, -expected.gap_db - 2e-3);
            } else {
                ASSERT_LE(to_db(report.power / expected.power), 0.5);
            }
        }
    }
}

TEST(BlockPrecoder, ProvesItsGapToTheExactSolverOnAnyBudget) {
    dsp::Random random(29);
    BlockPrecoder precoder({}, true);
    for (int trial = 0; trial < 60; ++trial) {
        SCOPED_TRACE(trial);
        const test::PrecodingProblem problem = draw_mixed_blocks(random);
        const auto levels = problem.draw_levels(4, random);
        std::vector<Complex> chips(4 * group_chips);
        const int budget = trial % 2 == 0 ? 1000 : random.below(4);
        ASSERT_TRUE(precoder.prepare(problem.channel, problem.targets).ok());
        const PrecodeReport report = precoder.precode(levels, chips, budget);
        EXPECT_LE(problem.violation(levels, chips), 1e-3);
        EXPECT_LE(report.iterations, budget);
        EXPECT_LE(to_db(report.power / test::exact_power(problem, levels)), report.gap_db + 1e-3);
        EXPECT_TRUE(budget < 1000 || report.gap_db <= 0.051) << report.gap_db;
    }
}

TEST(BlockPrecoder, NeedsNoIterationsForOfdma) {
    dsp::Random random(30);
    const auto problem =
        draw_block_problem(std::vector(32, 1), {dsp::Modulation::qam16, 1e-3}, random).problem;
    const auto levels = problem.draw_levels(8, random);
    std::vector<Complex> chips(8 * group_chips);
    BlockPrecoder precoder({.solver = SolverKind::graph}, true);
    ASSERT_TRUE(precoder.prepare(problem.channel, problem.targets).ok());
    const PrecodeReport report = precoder.precode(levels, chips);
    EXPECT_EQ(report.iterations, 0);
    EXPECT_EQ(report.gap_db, 0);
    EXPECT_EQ(precoder.solver(), SolverKind::factored);
    EXPECT_NEAR(report.power / test::exact_power(problem, levels), 1, 1e-5);
}

TEST(BlockPrecoder, IsOnePrecoderUnlessItSplits) {
    dsp::Random random(31);
    const test::PrecodingProblem problem =
        draw_block_problem(std::vector(32, 4), {}, random).problem;
    const auto levels = problem.draw_levels(32, random);
    std::vector<Complex> expected(32 * group_chips);
    std::vector<Complex> chips(expected.size());
    Precoder whole({});
    BlockPrecoder blocks({}, false);
    ASSERT_TRUE(whole.prepare(problem.channel, problem.targets).ok());
    ASSERT_TRUE(blocks.prepare(problem.channel, problem.targets).ok());
    EXPECT_EQ(blocks.precode(levels, chips).power, whole.precode(levels, expected).power);
    EXPECT_EQ(chips, expected);
}

TEST(BlockPrecoder, NamesARefusedRowAsTheWholeChannelNumbersIt) {
    dsp::Random random(32);
    BlockPrecoder precoder({}, true);
    const auto refusal = [&](const test::PrecodingProblem& problem) {
        const auto row = precoder.prepare(problem.channel, problem.targets).stream_to_shed;
        std::vector<Complex> chips(group_chips, 1);
        precoder.precode(problem.draw_levels(1, random), chips);
        EXPECT_EQ(precoder.streams(), 0);
        EXPECT_EQ(dsp::energy(chips), 0);
        return row;
    };
    for (const int degree : {1, 2, 8, 16}) {
        const BlockProblem drawn = draw_block_problem(std::vector(32, degree), {}, random);
        for (const float factor : {0.0F, 1e-8F, INFINITY, NAN}) {
            test::PrecodingProblem spoilt = drawn.problem;
            for (Complex& value : spoilt.row(21)) {
                value = value == Complex{} ? value : value * factor;
            }
            EXPECT_EQ(refusal(spoilt), 21) << degree << ' ' << factor;
        }
        test::PrecodingProblem twins = drawn.problem;
        std::ranges::copy(twins.row(5), twins.row(31).begin());
        EXPECT_THAT(refusal(twins), testing::Optional(testing::AnyOf(5, 31))) << degree;
    }
    EXPECT_EQ(
        refusal({group_chips, std::vector<Complex>(33 * group_chips), std::vector<SepTarget>(33)}),
        32);
    EXPECT_EQ(refusal({group_chips, {}, {}}), std::nullopt);
}

}  // namespace
}  // namespace chipcell::precoding
