#pragma once

#include <nlohmann/json.hpp>

#include "tests/support/long_suite.hpp"
#include "tests/system/harness.hpp"

namespace chipcell::test {

using nlohmann::json;

/// The length of a run that keeps a core busy, and the limits that follow from it.
struct Length {
    explicit Length(double full_seconds, double brief_seconds = 3)
        : full(full_seconds), seconds(brief_seconds < full ? scaled(brief_seconds, full) : full) {}

    /// A report leaves out the warm-up.
    static double counted(double run_seconds) {
        return run_seconds - std::min(1.8, run_seconds / 2);
    }

    std::string text() const { return std::to_string(seconds); }

    /// A full run may be a tenth over the target of 1e-3. Chance goes with the root of the time.
    double most_ser() const {
        return 1e-3 * (1 + 0.1 * std::sqrt(counted(full) / counted(seconds)));
    }

    /// Each of 96 streams has 32 symbols in a frame of 3 ms. Some are lost to a busy computer.
    double least_symbols() const { return 0.7 * 96 * 32 / 3e-3 * counted(seconds); }

    double full;
    double seconds;
};

class Demo : public SystemTest {
protected:
    json report_of(Arguments arguments) const {
        arguments.insert(arguments.begin(), {"demo", "--json", "--clock", "lockstep"});
        const Outcome outcome = run("chipcell", arguments);
        EXPECT_EQ(outcome.status, 0) << outcome.error;
        return json::parse(outcome.out);
    }

    /// A 4-QAM symbol's error is nearly always one wrong bit.
    void expect_near_sim(Arguments arguments, double snr_db, double ser) const {
        arguments.insert(arguments.begin(), "sim");
        arguments.insert(arguments.end(),
                         {"--json", "--channel", "exp8", "--trials", "3000", "--snr",
                          std::to_string(snr_db - 2) + "," + std::to_string(snr_db + 2)});
        const json points = json::parse(run("chipcell", arguments).out)["points"];
        EXPECT_LT(ser / 2, points[0]["ber"]) << arguments[1];
        EXPECT_GT(ser / 2, points[1]["ber"]) << arguments[1];
    }

    static double error_rate(const json& counts) {
        return counts["symbol_errors"].get<double>() / counts["symbols"].get<double>();
    }
};

}  // namespace chipcell::test
