#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "precoding/precoder.hpp"
#include "runtime/worker_pool.hpp"
#include "tests/support/allocations.hpp"
#include "tests/support/simd_targets.hpp"
#include "tests/unit/precoding/exact_solver.hpp"
#include "tests/unit/precoding/graph_problems.hpp"

namespace chipcell::test {
namespace {

using dsp::Modulation;
using precoding::GraphReport;
using precoding::GraphSolver;
using precoding::SepTarget;
using Precise = std::complex<double>;

constexpr float infinity = std::numeric_limits<float>::infinity();

/// Hildreth's method in double: relaxes one constraint at a time until the KKT conditions hold to
/// 1e-5·β. It serves for any bounds, and for sizes at which exact_power() takes minutes.
class KktOracle {
public:
    explicit KktOracle(const PrecodingProblem& problem)
        : problem_(problem), rows_(problem.streams()), norms_(problem.streams()) {
        for (int i = 0; i < std::ssize(problem.channel); ++i) {
            if (const Precise gain = problem.channel[i]; gain != Precise{}) {
                rows_[i / problem.chips].emplace_back(i % problem.chips, gain);
                norms_[i / problem.chips] += power_of(gain);
            }
        }
    }

    double least_power(const BoundedBatch& batch) const {
        double power = 0;
        for (std::size_t at = 0; at < batch.low.size(); at += rows_.size()) {
            std::vector<Precise> x(problem_.chips);
            std::vector<Precise> lambda(rows_.size());
            for (int sweeps = 0; sweep(&batch.low[at], &batch.high[at], lambda, x) > 1e-5;) {
                if (++sweeps == 1'000'000) {
                    throw std::runtime_error("the oracle found no KKT point");
                }
            }
            for (const Precise chip : x) {
                power += power_of(chip);
            }
        }
        return power;
    }

private:
    /// Keeps x = Hᴴλ. Returns the furthest that an output moved, over its β.
    double sweep(const Complex* low, const Complex* high, std::vector<Precise>& lambda,
                 std::vector<Precise>& x) const {
        double worst = 0;
        for (int k = 0; k < problem_.streams(); ++k) {
            const double step = 1.8 / norms_[k];
            Precise u = -lambda[k] / step;
            for (const auto& [chip, gain] : rows_[k]) {
                u += gain * x[chip];
            }
            const Precise inside(std::clamp<double>(u.real(), low[k].real(), high[k].real()),
                                 std::clamp<double>(u.imag(), low[k].imag(), high[k].imag()));
            const Precise change = step * (inside - u) - lambda[k];
            lambda[k] += change;
            for (const auto& [chip, gain] : rows_[k]) {
                x[chip] += std::conj(gain) * change;
            }
            const double moved = std::sqrt(power_of(change)) / step;
            worst = std::max(worst, moved / problem_.targets[k].scale());
        }
        return worst;
    }

    const PrecodingProblem& problem_;
    std::vector<std::vector<std::pair<int, Precise>>> rows_;
    std::vector<double> norms_;
};

double power_of_chips(const BoundedBatch& batch) {
    double power = 0;
    for (const Complex chip : batch.chips) {
        power += power_of(chip);
    }
    return power;
}

double violation_of(const PrecodingProblem& problem, const BoundedBatch& batch) {
    double worst = 0;
    for (int i = 0; i < std::ssize(batch.low); ++i) {
        const int stream = i % problem.streams();
        const Precise y =
            problem.received(stream, &batch.chips[i / problem.streams() * problem.chips]);
        const Precise below = Precise(batch.low[i]) - y;
        const Precise above = y - Precise(batch.high[i]);
        const double outside = std::max({below.real(), below.imag(), above.real(), above.imag()});
        worst = std::max(worst, outside / batch.scales[stream]);
    }
    return worst;
}

GraphReport solve(const PrecodingProblem& problem, BoundedBatch& batch,
                  precoding::graph::Budget budget = {}, dsp::Executor* executor = nullptr) {
    GraphSolver solver(problem.streams(), problem.chips, executor);
    EXPECT_EQ(solver.prepare(problem.channel, batch.scales), std::nullopt);
    return batch.solve(solver, budget);
}

void expect_optimal(const PrecodingProblem& problem, BoundedBatch& batch, double least_power) {
    const GraphReport report = solve(problem, batch);
    EXPECT_TRUE(report.feasible());
    EXPECT_LE(violation_of(problem, batch), 1e-3);
    EXPECT_NEAR(to_db(power_of_chips(batch) / least_power), 0, 0.05);
    EXPECT_NEAR(report.power / power_of_chips(batch), 1, 1e-4);
    EXPECT_LE(report.dual_bound, least_power * 1.0001);
    EXPECT_LE(report.gap_db, 0.05);
}

TEST(GraphSolver, MatchesTheExactSolverOnEverySimdTarget) {
    dsp::Random random(1);
    for (const Modulation modulation : {Modulation::qam4, Modulation::qam16, Modulation::qam64}) {
        const PrecodingProblem problem = draw_problem(32, 32, 8, {modulation, 1e-3}, random);
        BoundedBatch batch(problem, 19, random);
        const double least_power = exact_power(problem, batch.levels);
        EXPECT_NEAR(KktOracle(problem).least_power(batch) / least_power, 1, 1e-3);
        on_every_simd_target([&] { expect_optimal(problem, batch, least_power); });
    }
}

class BothSolvers : public testing::TestWithParam<std::tuple<int, Modulation, int>> {};

TEST_P(BothSolvers, ReachTheOptimumAtFullLoad) {
    const auto [size, modulation, spread_db] = GetParam();
    auto random = dsp::Random::keyed(size, modulation, spread_db);
    PrecodingProblem problem = draw_problem(size, size, 8, {modulation, 1e-3}, random);
    spread_gains(problem, spread_db);
    BoundedBatch batch(problem, 2, random);
    double least_power = KktOracle(problem).least_power(batch);
    expect_optimal(problem, batch, least_power);

    // The factored solver refuses a channel on which float32 could not carry ZF's chips. With gains
    // far apart, that may cost it a stream.
    precoding::Precoder factored({size, size});
    if (const auto refused = factored.prepare(problem.channel, problem.targets).stream_to_shed) {
        ASSERT_GT(spread_db, 0);
        problem.shed(*refused);
        ASSERT_TRUE(factored.prepare(problem.channel, problem.targets).ok());
        batch = BoundedBatch(problem, 2, random);
        least_power = KktOracle(problem).least_power(batch);
    }
    EXPECT_LE(factored.precode(batch.levels, batch.chips).gap_db, 0.05);
    EXPECT_LE(violation_of(problem, batch), 1e-3);
    EXPECT_NEAR(to_db(power_of_chips(batch) / least_power), 0, 0.05);
}

INSTANTIATE_TEST_SUITE_P(, BothSolvers,
                         testing::Combine(testing::Values(32, 128, 512, 1024),
                                          testing::Values(Modulation::qam4, Modulation::qam16),
                                          testing::Values(0, 40)));

TEST(GraphSolver, MatchesTheOracleOnBoxesEqualitiesAndFreeAxes) {
    dsp::Random random(2);
    for (const int degree : {3, 40}) {
        const PrecodingProblem problem =
            draw_problem(35, 40, degree, {Modulation::qam16, 1e-3}, random);
        BoundedBatch batch(problem, 5, random);
        for (std::size_t i = 0; i < batch.low.size(); i += 2) {
            const std::array<float, 3> widths{0, 1, infinity};
            const Complex slack(widths[random.below(3)], widths[random.below(3)]);
            batch.low[i] = 3.0F * batch.levels[i] - slack;
            batch.high[i] = 3.0F * batch.levels[i] + slack;
        }
        expect_optimal(problem, batch, KktOracle(problem).least_power(batch));
    }
}

TEST(GraphSolver, StaysFeasibleOrSaysSoAfterAnyBudget) {
    dsp::Random random(3);
    for (int trial = 0; trial < 300; ++trial) {
        SCOPED_TRACE(trial);
        const int chips = 1 + random.below(48);
        const int streams = 1 + random.below(chips);
        const int degree = 1 + random.below(chips);
        PrecodingProblem problem = draw_problem(streams, chips, degree, {}, random);
        for (SepTarget& target : problem.targets) {
            target = {static_cast<Modulation>(random.below(3)), from_db(-10 - random.below(60))};
        }
        spread_gains(problem, random.below(41));
        BoundedBatch batch(problem, 1 + random.below(20), random);
        const int iterations = random.below(1 << random.below(9));
        const GraphReport report = solve(problem, batch, {.iterations = iterations});
        EXPECT_LE(report.iterations, iterations + 1e-9);
        EXPECT_NEAR(report.violation, violation_of(problem, batch), 1e-5 * (1 + report.violation));
        // Only a square channel is ever so ill-conditioned that float32 chips cannot serve it.
        EXPECT_TRUE(report.feasible() || streams == chips) << report.violation;
    }
}

TEST(GraphSolver, ReportsBoundsThatCannotBeMet) {
    dsp::Random random(4);
    PrecodingProblem problem = draw_problem(8, 8, 4, {}, random);
    BoundedBatch batch(problem, 20, random);
    for (const float bad : {std::numeric_limits<float>::quiet_NaN(), infinity}) {
        BoundedBatch broken = batch;
        broken.low[3] = bad;
        broken.high[3] = infinity;
        EXPECT_FALSE(solve(problem, broken).feasible());
    }
    std::ranges::copy(problem.row(2), problem.row(5).begin());
    EXPECT_FALSE(solve(problem, batch).feasible());
}

TEST(GraphSolver, RefusesBadSizesAndNamesAnUnusableRow) {
    EXPECT_THAT([] { GraphSolver(33, 32); },
                testing::ThrowsMessage<std::invalid_argument>(testing::HasSubstr("33 streams")));
    EXPECT_THROW(GraphSolver(1, 1025), std::invalid_argument);

    dsp::Random random(5);
    PrecodingProblem problem = draw_problem(4, 8, 3, {}, random);
    BoundedBatch batch(problem, 1, random);
    EXPECT_EQ(GraphSolver(3, 8).prepare(problem.channel, batch.scales), 3);
    GraphSolver solver(4, 8);
    for (const float bad : {0.0F, infinity, std::numeric_limits<float>::quiet_NaN()}) {
        std::ranges::fill(problem.row(2), bad);
        EXPECT_EQ(solver.prepare(problem.channel, batch.scales), 2);
        EXPECT_EQ(solver.streams(), 0);
    }
}

TEST(GraphSolver, GivesTheSameChipsOnAnyNumberOfWorkersWithoutAllocating) {
    dsp::Random random(6);
    const PrecodingProblem problem = draw_problem(300, 400, 128, {Modulation::qam16, 1e-3}, random);
    // Five tiles: the workers take some whole, and share the nodes of the rest.
    BoundedBatch batch(problem, 5 * precoding::graph::tile_size(), random);
    const GraphReport alone = solve(problem, batch);
    const std::vector<Complex> expected = batch.chips;
    ASSERT_TRUE(alone.feasible());
    for (const int workers : {1, 2, 3}) {
        runtime::WorkerPool pool(workers);
        GraphSolver solver(problem.streams(), problem.chips, &pool);
        std::ranges::fill(batch.chips, Complex{});

        const AllocationCounter allocations;
        const auto refused = solver.prepare(problem.channel, batch.scales);
        const GraphReport report = batch.solve(solver);
        EXPECT_EQ(allocations.count(), 0);
        EXPECT_EQ(refused, std::nullopt);
        EXPECT_TRUE(batch.chips == expected);
        EXPECT_EQ(report.gap_db, alone.gap_db);
    }
}

}  // namespace
}  // namespace chipcell::test
