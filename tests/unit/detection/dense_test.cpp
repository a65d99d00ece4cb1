#include "detection/dense.hpp"

#include <gtest/gtest.h>

#include "tests/support/allocations.hpp"
#include "tests/support/simd_targets.hpp"
#include "tests/unit/detection/joint_problem.hpp"

namespace chipcell::detection {
namespace {

using dsp::Modulation;
using test::JointProblem;
using Values = std::vector<Complex>;

double distance(const JointProblem& problem, const Values& received, const Values& symbols) {
    double sum = 0;
    for (int chip = 0; chip < problem.chips; ++chip) {
        std::complex<double> rest = received[chip];
        for (int stream = 0; stream < problem.streams(); ++stream) {
            rest -= problem.signature(stream)[chip] * symbols[stream];
        }
        sum += power_of(rest);
    }
    return sum;
}

double least_distance(const JointProblem& problem, const Values& received, Values& symbols,
                      int stream = 0) {
    if (stream == problem.streams()) {
        return distance(problem, received, symbols);
    }
    double least = INFINITY;
    for (int bits = 0; bits < 1 << dsp::bits_per_symbol(problem.modulations[stream]); ++bits) {
        symbols[stream] = dsp::symbol_of(bits, problem.modulations[stream]);
        least = std::min(least, least_distance(problem, received, symbols, stream + 1));
    }
    return least;
}

/// Half have real codes behind one channel, which lets I and Q split. Some have too few chips.
JointProblem draw_problem(std::optional<Modulation> only, dsp::Random& random) {
    JointProblem problem{
        1 + random.below(6), {}, {}, static_cast<float>(from_db(12 - random.below(30)))};
    for (int bits = 0; bits < 8 && (bits == 0 || random.below(6) > 0);) {
        problem.modulations.push_back(only.value_or(static_cast<Modulation>(random.below(4))));
        bits += dsp::bits_per_symbol(problem.modulations.back());
    }
    const bool real_codes = random.below(2) == 0;
    Values gains(problem.chips);
    std::ranges::generate(gains, [&] { return random.gaussian(); });
    for (int i = 0; i < problem.streams() * problem.chips; ++i) {
        const Complex code = random.gaussian();
        problem.signatures.push_back(gains[i % problem.chips] * (real_codes ? code.real() : code));
    }
    return problem;
}

TEST(SphereDecoder, EqualsExhaustiveSearchInEveryConstellationAndInMixtures) {
    dsp::Random random(1);
    test::on_every_simd_target([&] {
        for (int trial = 0; trial < 5 * 1000; ++trial) {
            const JointProblem problem = draw_problem(
                trial % 5 < 4 ? std::optional(static_cast<Modulation>(trial % 5)) : std::nullopt,
                random);
            const Values received = problem.draw_received(random);
            Values symbols(problem.streams());
            SphereDecoder decoder(problem.chips);
            decoder.prepare(problem.signatures, problem.modulations, problem.noise_power);
            ASSERT_EQ(decoder.decode(received, 1 << 30, symbols).cut_short, 0);
            const double found = distance(problem, received, symbols);
            const double least = least_distance(problem, received, symbols);
            ASSERT_NEAR(found, least, 1e-4 * (1 + least)) << trial;
        }
    });
}

TEST(SphereDecoder, VisitsFewNodesAtFullLoadWithoutAllocating) {
    const JointProblem problem = JointProblem::two_taps(32, 12);
    SphereDecoder decoder(32);
    dsp::Random random(1);
    Values symbols(32);
    Effort effort;
    for (int trial = 0; trial < 2000; ++trial) {
        const Values received = problem.draw_received(random);
        const test::AllocationCounter allocations;
        decoder.prepare(problem.signatures, problem.modulations, problem.noise_power);
        effort += decoder.decode(received, 1 << 30, symbols);
        ASSERT_EQ(allocations.count(), 0);
    }
    EXPECT_NEAR(effort.steps / 2000.0, 80, 10);  // as in an independent model
}

TEST(SphereDecoder, KeepsItsBudgetAndNeverDoesWorseWithMore) {
    const JointProblem problem = JointProblem::two_taps(32, 4);
    SphereDecoder decoder(32);
    decoder.prepare(problem.signatures, problem.modulations, problem.noise_power);
    dsp::Random random(1);
    const Values received = problem.draw_received(random);
    Values symbols(32);
    double last = INFINITY;
    for (const int budget : {1, 200, 600}) {
        const Effort effort = decoder.decode(received, budget, symbols);
        EXPECT_EQ(effort.cut_short, 1);
        EXPECT_EQ(effort.steps, std::max(budget, 64));
        EXPECT_LE(distance(problem, received, symbols), last);
        last = distance(problem, received, symbols);
    }
}

TEST(DenseDetector, RecoversMixedStreamsOnComplexCodesAndSurvivesNonsense) {
    dsp::Random random(1);
    const std::vector modulations{Modulation::psk8, Modulation::qam16, Modulation::qam4};
    Values gains(32);
    Values codes(3 * 32);
    Values sent(3);
    Values received(32);
    for (int chip = 0; chip < 32; ++chip) {
        gains[chip] = phasor(two_pi * random.uniform()) * (chip % 3 == 0 ? 0.9F : 1);
        for (int stream = 0; stream < 3; ++stream) {
            sent[stream] = dsp::symbol_of(3 - stream, modulations[stream]);
            codes[stream * 32 + chip] = (1.0F + stream) * phasor(two_pi * stream * chip / 32);
            received[chip] += gains[chip] * codes[stream * 32 + chip] * sent[stream];
        }
    }
    for (int kind = 0; kind < 4; ++kind) {
        DenseDetector detector({static_cast<DenseKind>(kind), 2});
        Values symbols(3);
        detector.prepare(Values(32), codes, modulations, 0);
        detector.detect(Values(32, NAN), symbols);
        detector.prepare(gains, codes, modulations, 1e-4F);
        detector.detect(received, symbols);
        for (int stream = 0; stream < 3; ++stream) {
            EXPECT_LT(std::abs(symbols[stream] - sent[stream]), 1e-3) << kind;
        }
    }
}

}  // namespace
}  // namespace chipcell::detection
