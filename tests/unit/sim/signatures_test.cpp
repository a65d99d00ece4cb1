#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "runtime/worker_pool.hpp"
#include "sim/runner.hpp"
#include "tests/support/long_suite.hpp"

namespace chipcell::sim {
namespace {

using Flags = std::map<std::string, std::string>;

std::vector<Point> precoding_points(const Flags& flags) {
    runtime::WorkerPool workers(2);
    return run(experiment_named("precoding").plan(Request(flags)), 1, workers);
}

constexpr double floored = NAN;

struct AgedRow {
    const char* signatures;
    int degree;
    /// At the ages 0, 0.05, 0.1 and 0.2 and with no reports, as far as they are given.
    std::vector<double> powers_db;
};

/// The default suite leaves out the powers that are near an error floor, which need many trials.
void expect_aged_powers(const char* modulation, const std::vector<AgedRow>& rows) {
    constexpr std::array ages{"0", "0.05", "0.1", "0.2", "none"};
    for (const AgedRow& row : rows) {
        for (std::size_t age = 0; age < row.powers_db.size(); ++age) {
            const bool is_near_floor = age >= 2 && row.powers_db[age] > row.powers_db[0] + 5.7;
            if (is_near_floor && !test::is_long()) {
                continue;
            }
            const Point point = precoding_points({{"study", "signatures"},
                                                  {"modulation", modulation},
                                                  {"signatures", row.signatures},
                                                  {"degree", std::to_string(row.degree)},
                                                  {"age", ages[age]},
                                                  {"trials", test::scaled("500", "8000")}})[0];
            // Closest to a floor, the reference itself is good to only about 0.7 dB.
            const double tolerance =
                is_near_floor && row.powers_db[age] > 38 ? 1 : test::scaled(0.7, 0.5);
            EXPECT_THAT(point.number("power_db"),
                        testing::NanSensitiveDoubleNear(row.powers_db[age], tolerance))
                << row.signatures << ' ' << row.degree << " at age " << ages[age];
        }
    }
}

// The reference figures are from an independent model with an exact solver, over 150 slots. The
// least certain ones, near an error floor, are over 6000.
TEST(SignaturesStudy, MatchesTheReferenceIn4Qam) {
    expect_aged_powers("4qam", {{"chosen", 1, {22.0, 22.8, 26.6, floored, floored}},
                                {"chosen", 2, {22.4, 23.2, 27.1, floored, floored}},
                                {"chosen", 4, {23.7, 24.5, 28.5, 38.8, floored}},
                                {"chosen", 8, {25.6, 26.5, 29.2, 35.8, 38.9}},
                                {"walsh", 8, {28.3, 29.3, 32.2, 35.5, 35.8}},
                                {"walsh", 32, {28.2, 29.0, 31.0, 33.5, 33.8}},
                                {"random", 8, {33.2, 35.3, floored, floored, floored}}});
}

TEST(SignaturesStudy, MatchesTheReferenceIn16Qam) {
    expect_aged_powers("16qam", {{"chosen", 1, {29.5, 30.6, 35.5}},
                                 {"chosen", 2, {30.1, 30.9, 36.4}},
                                 {"chosen", 4, {31.4, 32.6, 41.4}},
                                 {"chosen", 8, {33.4, 35.4}},
                                 {"walsh", 32, {36.6, 38.7}},
                                 {"random", 8, {floored}}});
}

TEST(SignaturesStudy, NamesOfdmaAndDrawsACurveForEachDegree) {
    const Plan plan = experiment_named("precoding")
                          .plan(Request(Flags{{"study", "signatures"}, {"trials", "2"}}));
    dsp::InlineExecutor worker;
    const auto points = run(plan, 1, worker);
    std::vector<std::string> names;
    for (const Curve& curve : curves_of(plan, points)) {
        names.push_back(curve.name);
        EXPECT_EQ(curve.points.size(), 4U);
    }
    EXPECT_THAT(names,
                testing::ElementsAre("ofdma, degree 1", "chosen, degree 2", "chosen, degree 4",
                                     "chosen, degree 8", "walsh, degree 8", "walsh, degree 32",
                                     "random, degree 8"));
    EXPECT_THAT(points[4].number("age"), testing::IsNan());
    EXPECT_EQ(points[4].number("correlation"), 0);
}

TEST(Runner, AddsTheMarginAtWhichErrorsFallToTheTarget) {
    Plan plan{.title = "", .x = {}, .y = {}, .trials = 10, .margins_db = {0, 6}};
    for (const double target : {1e-2, 1e-5}) {
        plan.cases.push_back({{Point().add("sep_target", target)}, []() -> Trial {
                                  return [](dsp::Random&, std::span<Outcome> outcomes) {
                                      outcomes[0] = {.power = 10, .error_chances = {1e-1, 1e-4}};
                                  };
                              }});
    }
    dsp::InlineExecutor worker;
    const auto points = run(plan, 1, worker);
    EXPECT_NEAR(points[0].number("margin_db"), 2, 1e-9);
    EXPECT_NEAR(points[0].number("power_db"), 12, 1e-9);
    EXPECT_THAT(points[1].number("power_db"), testing::IsNan());
}

TEST(ChosenSignatures, AreChosenFromWhatTheBaseStationKnows) {
    const auto points = precoding_points({{"study", "csi-error"},
                                          {"signatures", "chosen"},
                                          {"degree", "1"},
                                          {"schemes", "sep"},
                                          {"sep", "1e-3"},
                                          {"csi-error", "-100,20"},
                                          {"trials", "200"}});
    EXPECT_EQ(points[0].fields[5], std::pair(std::string("signatures"), Point::Value("ofdma")));
    // From an independent model. A choice by the true channel would cost far more in the second.
    EXPECT_NEAR(points[0].number("power_db"), 21.7, 0.15);
    EXPECT_NEAR(points[1].number("power_db"), 0.32, 0.15);
}

TEST(ChosenSignatures, RefuseWhatCannotBeSimulated) {
    const auto refusal = [](const Flags& flags) -> std::string {
        try {
            experiment_named("precoding").plan(Request(flags));
        } catch (const std::invalid_argument& error) {
            return error.what();
        }
        return "";
    };
    using testing::HasSubstr;
    for (const char* study : {"load", "signatures"}) {
        EXPECT_THAT(refusal({{"study", study}, {"signatures", "auto"}}), HasSubstr("live cell"));
        EXPECT_THAT(refusal({{"study", study}, {"signatures", "chosen"}, {"degree", "3"}}),
                    HasSubstr("power of two"));
    }
    EXPECT_THAT(refusal({{"signatures", "chosen"}, {"interleaver-bits", "1"}}),
                HasSubstr("--interleaver-bits"));
    EXPECT_THAT(refusal({{"study", "signatures"}, {"age", "0:0.002:1"}}), HasSubstr("1000 cases"));
    EXPECT_THAT(refusal({{"study", "feedback-age"}, {"age", "none"}}), HasSubstr("--age"));
}

}  // namespace
}  // namespace chipcell::sim
