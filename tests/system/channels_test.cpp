// Whole cells on channels that move, lose much, or are disturbed.
#include "tests/system/cell.hpp"
#include "tests/system/demo.hpp"

namespace chipcell::test {
namespace {

class Channels : public Demo {
protected:
    /// Runs a cell with `auto` signatures, which must hold its targets. Returns the report.
    json expect_holds(Arguments arguments, double most_power_db, const Length& length) const {
        SCOPED_TRACE(testing::PrintToString(arguments));
        arguments.insert(arguments.end(), {"--signatures", "auto", "--duration", length.text()});
        json report = report_of(arguments);
        EXPECT_GE(report["streams"], 94);
        EXPECT_LE(report["tx_power_db"], most_power_db);
        EXPECT_LE(error_rate(report), length.most_ser());
        EXPECT_LE(report["uplink_symbol_errors"],
                  length.most_ser() * report["uplink_symbols"].get<double>());
        for (const json& user : report["users"]) {
            EXPECT_LT(user["margin_db"], 9);
            EXPECT_LT(user["uplink_margin_db"], 9);
        }
        return report;
    }

    /// The problem of this kind with its remedy, or nothing.
    static std::string words_of(const json& report, const std::string& kind) {
        std::string words;
        for (const json& problem : report["problems"]) {
            words += problem["kind"] == kind ? problem.dump() : "";
        }
        return words;
    }
};

// The model of OFDMA on these reports gives 22.8 dB, and 30.6 dB in 16-QAM.
TEST_F(Channels, ChosenSignaturesServe32SlowTerminalsOnTenDecibelsLess) {
    expect_holds({}, 24, Length(8));
    expect_holds({"--modulation", "16qam"}, 31.5, Length(8));
}

TEST_F(Channels, Serve32TerminalsWhoseWholeBandFades) {
    expect_holds({"--channel", "epa"}, 29, Length(10, 5));
}

TEST_F(Channels, AutoSignaturesHoldTheTargetAtEverySpeed) {
    const Length length(10, 6);
    for (const auto& [hertz, most_power_db] : {std::pair{"10", 32.0}, {"100", 37.5}}) {
        const json report =
            expect_holds({"--users", "8", "--doppler", hertz}, most_power_db, length);
        EXPECT_NEAR(report["users"][0]["doppler_hz"].get<double>() / std::stod(hertz), 1, 0.25);
        EXPECT_EQ(words_of(report, "fast_channel"), "");
    }
    if (length.seconds == length.full) {
        expect_holds({"--users", "8", "--doppler", "20"}, 34.5, length);
        expect_holds({"--users", "8", "--doppler", "50"}, 36, length);
    }
}

TEST_F(Channels, Serve32SlowAndFastTerminalsAtLittleCostToTheSlow) {
    const Length length(10, 4);
    const auto slow_power_db = [](const json& report) {
        double sum = 0;
        for (const json& user : report["users"]) {
            EXPECT_EQ(user["degree"] == 32, user["doppler_hz"] > 30) << user;
            sum += user["degree"] == 32 ? 0 : from_db(user["stream_power_db"]);
        }
        return to_db(sum / 24);
    };
    const json mixed =
        expect_holds({"--channel", "etu", "--set", "air.fast_terminals=8"}, 33, length);
    const json slow = expect_holds({"--channel", "etu", "--users", "24"}, 25, length);
    EXPECT_LE(slow_power_db(mixed), slow_power_db(slow) + 1.5);
}

TEST_F(Channels, EveryOtherWaveformHoldsItsTargetAtFiftyHertz) {
    for (const Arguments& cell :
         {Arguments{"--downlink", "dense", "--users", "2"},
          {"--downlink", "cdm", "--users", "1"},
          {"--downlink", "switched", "--uplink", "switched", "--users", "4"}}) {
        Arguments arguments{"--doppler", "50", "--duration", "4"};
        arguments.insert(arguments.end(), cell.begin(), cell.end());
        const json report = report_of(arguments);
        EXPECT_LE(error_rate(report), 1.3e-3) << cell[1];
        EXPECT_LE(report["uplink_symbol_errors"], 1.3e-3 * report["uplink_symbols"].get<double>());
        EXPECT_LE(report["tx_power_db"], 33) << cell[1];
    }
}

// The budget is 59.7 dB.
TEST_F(Channels, RandomSignaturesStepDownOnAFastChannelAndNameTheRemedy) {
    const json report = report_of({"--users", "8", "--doppler", "50", "--duration", "5"});
    EXPECT_LE(report["tx_power_db"], 43);
    EXPECT_THAT(words_of(report, "error_floor"), testing::HasSubstr(R"(\"auto\")"));
    EXPECT_THAT(words_of(report, "fast_channel"), testing::HasSubstr(R"(\"auto\")"));
}

TEST_F(Channels, DistortionDoesNotDriveThePowerToTheBudget) {
    const json report = report_of(
        {"--users", "8", "--modulation", "64qam", "--front-end", "12-bit", "--duration", "6"});
    EXPECT_LE(report["tx_power_db"], 57);
    EXPECT_GE(report["streams"], 75);
    EXPECT_LE(error_rate(report), 1.1e-3);
    EXPECT_THAT(words_of(report, "error_floor"), testing::HasSubstr("below its budget"));
}

// The cell's own signal arrives with about −52 dBFS.
TEST_F(Channels, AToneCostsNoTargetAndBurstsCostNoPower) {
    expect_holds(
        {"--users", "8", "--set", "air.tone_dbfs=-55", "--set", "air.interference_at=terminals"},
        29, Length(6, 4));
    expect_holds({"--users", "2", "--set", "air.tone_dbfs=-60", "--set", "air.interference_at=bs"},
                 29.5, Length(6, 4));

    const json report = report_of(
        {"--users", "8", "--signatures", "auto", "--duration", "5", "--set", "air.burst_dbfs=-45"});
    EXPECT_LE(report["tx_power_db"], 25.5);
    EXPECT_LT(report["users"][0]["uplink_margin_db"], 6);
    EXPECT_THAT(words_of(report, "interference"), testing::HasSubstr("of the frames of"));
    EXPECT_THAT(words_of(report, "interference"), testing::HasSubstr("of the uplink frames of"));
}

class Coverage : public CellTest {};

TEST_F(Coverage, ATerminalBehind35DecibelsJoinsAnIdleCellStaysAndGetsAFile) {
    configure({"terminals.count=2"});
    air->change_link(2, [](auto& link) { link.path_loss_db = 35; });
    start_base_station();
    start_host();
    ASSERT_TRUE(eventually([&] { return terminal(2).stage() == "receiving"; }));
    pass_seconds(1);
    const v1::HostedTerminal before = terminal(2);
    pass_seconds(3);
    const v1::HostedTerminal after = terminal(2);
    EXPECT_LT(after.missed_frames() - before.missed_frames(),
              (after.frames() - before.frames()) / 10);

    const std::string content = random_bytes(20000);
    cli::cell::Process reader = receive(1);
    EXPECT_EQ(run("chipcell", send_arguments(write("file", content))).status, 0);
    EXPECT_EQ(reader.wait(std::chrono::minutes(1)), 0);
    EXPECT_TRUE(read_file(folder / "in" / "file") == content);
}

}  // namespace
}  // namespace chipcell::test
