#include "tests/system/demo.hpp"

#include "ip/namespaces.hpp"
#include "tests/support/privileges.hpp"

namespace chipcell::test {
namespace {

TEST_F(Demo, Serves32TerminalsAtTheirTargetOnLittlePower) {
    const Length length(6);
    const json report = report_of({"--duration", length.text()});
    EXPECT_EQ(report["users_attached"], 32);
    EXPECT_GE(report["streams"], 94);
    EXPECT_EQ(report["muted_frames"], 0);
    EXPECT_GT(report["symbols"], length.least_symbols());
    EXPECT_LE(error_rate(report), length.most_ser());
    EXPECT_NEAR(report["tx_power_db"], 32.8, 0.3);  // as with perfect CSI
    EXPECT_GT(report["uplink_symbols"], length.least_symbols());
    EXPECT_GE(report["zf_power_db"], 42.0);  // its median is 42.7 dB
}

TEST_F(Demo, LetsOneTerminalFillTheCell) {
    const json report = report_of({"--users", "1", "--duration", "6"});
    EXPECT_GE(report["streams"], 64);
    EXPECT_LE(error_rate(report), 1.1e-3);
}

TEST_F(Demo, HoldsTheTargetIn16Qam) {
    const Length length(8);
    const json report = report_of({"--modulation", "16qam", "--duration", length.text()});
    EXPECT_GE(report["streams"], 94);
    EXPECT_LE(error_rate(report), length.most_ser());
}

TEST_F(Demo, HoldsTheTargetWithEveryPrecoderAndSolver) {
    const Length length(4);
    const auto power_of_run = [&](const std::string& precoder, const std::string& solver) {
        SCOPED_TRACE(precoder + " " + solver);
        const json report = report_of({"--precoder", precoder, "--duration", length.text(), "--set",
                                       "precoder.solver=" + (solver.empty() ? "auto" : solver)});
        EXPECT_LE(error_rate(report), length.most_ser());
        EXPECT_GE(report["streams"], 94);
        EXPECT_EQ(report["solver"], solver);
        EXPECT_TRUE(solver.empty() || report["gap_db"] <= 0.06);
        return report["tx_power_db"].get<double>();
    };
    // With perfect CSI: ZF about 43 dB, RZF 39, SEP and THP 33, SEP-THP 31.
    const double rzf = power_of_run("rzf", "");
    EXPECT_GT(power_of_run("zf", ""), rzf);
    EXPECT_LT(power_of_run("sep", "graph"), 35);
    EXPECT_LT(power_of_run("sep-thp", "factored"), power_of_run("thp", ""));
}

TEST_F(Demo, SavesFiveDecibelsWithWalshSignaturesAndInterleaving) {
    const Length length(6);
    const json report = report_of(
        {"--signatures", "walsh", "--interleaver-bits", "5", "--duration", length.text()});
    EXPECT_GE(report["streams"], 94);
    EXPECT_LE(error_rate(report), length.most_ser());
    EXPECT_LE(report["tx_power_db"], 30.0);
}

TEST_F(Demo, RunsSwitchedLinksOnThreeAntennas) {
    const std::string content = random_bytes(10000);
    const json report = report_of({"--downlink", "switched", "--uplink", "switched", "--users", "7",
                                   "--duration", "8", "--send", write("down", content), "--send-up",
                                   write("up", content), "--receive-dir", folder / "in"});
    EXPECT_EQ(report["users_attached"], 7);
    EXPECT_LE(error_rate(report), 1.2e-3);
    EXPECT_TRUE(read_file(folder / "in" / "down") == content &&
                read_file(folder / "in" / "up") == content);
}

TEST_F(Demo, SwitchedLinksAreWithinTwoDecibelsOfTheSimulation) {
    const json live = report_of(
        {"--downlink", "switched", "--uplink", "switched", "--users", "7", "--duration", "5"});
    // A group's 32 subcarriers carry two bits for each user.
    expect_near_sim({"switched-down", "--schemes", "switched"},
                    live["tx_power_db"].get<double>() - 10 * std::log10(14), error_rate(live));
    // Power control aims at 12.35 dB for two bits on three antennas.
    expect_near_sim(
        {"switched-up", "--schemes", "switched", "--users", "7", "--antennas", "3"},
        12.35 - 10 * std::log10(6) + live["users"][0]["uplink_margin_db"].get<double>(),
        live["uplink_symbol_errors"].get<double>() / live["uplink_symbols"].get<double>());
}

TEST_F(Demo, DeliversOverDenseInEveryModulationAndWithEveryDetector) {
    const auto file = write("file", random_bytes(30000));
    for (const auto& [modulation, detector, rate] : {std::tuple{"4qam", "egc", "1/2"},
                                                     {"8psk", "sphere", "none"},
                                                     {"8psk", "mmse", "3/4"},
                                                     {"16qam", "mmse-u", "none"},
                                                     {"16qam", "sphere", "none"}}) {
        const json report = report_of(
            {"--downlink", "dense", "--users", "2", "--duration", "0.1", "--send", file,
             "--modulation", modulation, "--set", std::string("dense.detector=") + detector,
             "--set", "dense.pic_stages=2", "--set", std::string("cell.code_rate=") + rate});
        EXPECT_EQ(report["bytes_delivered"], 30000) << modulation << detector;
    }
}

TEST_F(Demo, DenseIsWithinTwoDecibelsOfTheSimulation) {
    const json live = report_of({"--downlink", "dense", "--users", "8", "--duration", "5"});
    EXPECT_EQ(live["streams"], 96);
    EXPECT_LE(error_rate(live), 1.1e-3);
    expect_near_sim({"dense", "--schemes", "sphere"},
                    live["tx_power_db"].get<double>() - 10 * std::log10(32), error_rate(live));
}

TEST_F(Demo, CdmHasALowPmeprAndIsWithinTwoDecibelsOfTheSimulation) {
    for (const char* guard : {"cp", "zp"}) {
        const json live =
            report_of({"--downlink", "cdm", "--guard", guard, "--users", "1", "--duration", "6",
                       "--send", write("file", random_bytes(30000))});
        EXPECT_EQ(live["bytes_delivered"], 30000);
        EXPECT_NEAR(live["pmepr_db"], 4.1, 0.3);
        EXPECT_LT(live["steps_per_detection"], 2);
        // The frame's 96 vectors, with their prefixes, carry 12 blocks of 248 bits.
        expect_near_sim(
            {"cdm", "--guard", guard, "--schemes", "turbo-group"},
            live["tx_power_db"].get<double>() + 10 * std::log10(96 * 1.125 / (12 * 248)),
            error_rate(live));
    }
}

TEST_F(Demo, CdmTakesTurnsWithLongWeightedBlocksBehindAnAmplifier) {
    const json report =
        report_of({"--downlink", "cdm", "--users", "3", "--duration", "2", "--sample-rate",
                   "3.84e6", "--set", "cdm.block=1024", "--set", "cdm.code.2.weight_db=3", "--set",
                   "air.amplifier_dbfs=-35", "--send", write("file", random_bytes(30000))});
    EXPECT_EQ(report["bytes_delivered"], 30000);
    EXPECT_GT(report["users"][2]["symbols"], 0);
    expect_refusal("chipcell", {"demo", "--downlink", "cdm", "--set", "cdm.block=1024"}, 2,
                   "the most is 512");
}

TEST_F(Demo, CopesWithCheapClocksAndTwelveBitFrontEnds) {
    const Length length(6, 6);  // Margins need this long before powers can be compared.
    const auto power_with = [&](const char* front_end) {
        const json report =
            report_of({"--users", "8", "--ppm", "25", "--frequency", "2.4e9", "--channel", "eva",
                       "--duration", length.text(), "--front-end", front_end});
        EXPECT_LE(report["attach_seconds"], 2);
        EXPECT_LE(error_rate(report), length.most_ser()) << front_end;
        EXPECT_LE(report["uplink_symbol_errors"],
                  length.most_ser() * report["uplink_symbols"].get<double>())
            << front_end;
        return report["tx_power_db"].get<double>();
    };
    EXPECT_LE(power_with("12-bit"), power_with("ideal") + 1.5);
}

TEST_F(Demo, HoldsTheTargetAtTenHertzOfDoppler) {
    const Length length(6);
    const json report = report_of({"--doppler", "10", "--duration", length.text()});
    EXPECT_GE(report["streams"], 94);
    EXPECT_LE(error_rate(report), length.most_ser());
}

TEST_F(Demo, HoldsEachTerminalsOwnTargetAtAnotherRateAndPathLoss) {
    const json report =
        report_of({"--users", "3", "--duration", "5", "--sample-rate", "3.84e6", "--set",
                   "terminal.2.sep=1e-2", "--set", "terminal.3.modulation=64qam", "--set",
                   "air.path_loss_spread_db=5", "--set", "air.delay_spread_us=300"});
    EXPECT_GE(report["streams"], 180);
    EXPECT_LE(error_rate(report["users"][0]), 1.1e-3);
    EXPECT_NEAR(error_rate(report["users"][1]), 8e-3, 3e-3);
    EXPECT_LE(error_rate(report["users"][2]), 1.1e-3);
}

TEST_F(Demo, CarriesBothLinksAtTheHighestSampleRate) {
    const Length length(6, 2);
    const json report =
        report_of({"--users", "2", "--sample-rate", "30.72e6", "--duration", length.text()});
    // The band is 16 times as wide as at 1.92 MS/s.
    EXPECT_GE(report["streams"], 0.9 * 16 * 96);
    EXPECT_GT(report["symbols"], 16 * length.least_symbols());
    EXPECT_LE(error_rate(report), length.most_ser());
    // The clock does not wait for the uplink's receiver, which skips frames on a slow computer.
    const double skipped = report["skipped_uplink_frames"].get<double>() * 16 * 96 * 32;
    EXPECT_GT(report["uplink_symbols"],
              std::max(16 * length.least_symbols() - skipped, length.least_symbols()))
        << report;
    EXPECT_LE(report["uplink_symbol_errors"],
              length.most_ser() * report["uplink_symbols"].get<double>());

    // A file takes the place of test symbols, so it has a run of its own.
    const std::string content = random_bytes(30000);
    report_of({"--users", "1", "--sample-rate", "30.72e6", "--duration", "0.1", "--send",
               write("down", content), "--send-up", write("up", content), "--receive-dir",
               folder / "in"});
    EXPECT_TRUE(read_file(folder / "in" / "down") == content &&
                read_file(folder / "in" / "up") == content);
}

TEST_F(Demo, ShedsStreamsRatherThanMissTheTargetUnderATightBudget) {
    const json report =
        report_of({"--users", "8", "--duration", "5", "--set", "cell.power_budget_dbfs=-46"});
    EXPECT_GT(report["streams_shed_for_power"], 5);
    EXPECT_LE(report["tx_power_db"], -46 + 60 + 16.3);  // a group is 3/128 of the sample power
    EXPECT_LE(error_rate(report), 1.1e-3);
}

TEST_F(Demo, DeliversFilesByteForByte) {
    for (const std::size_t size : {0, 1, 1000000}) {
        const std::string name = "a <b> $" + std::to_string(size) + ".bin";
        const std::string content = random_bytes(size);
        const json report = report_of({"--users", "4", "--duration", "0.1", "--send",
                                       write(name, content), "--receive-dir", folder / "in"});
        EXPECT_EQ(report["bytes_delivered"], size);
        EXPECT_EQ(report["bytes_corrupt"], 0);
        EXPECT_TRUE(read_file(folder / "in" / name) == content) << name;
    }
}

TEST_F(Demo, DeliversBothWaysWithEveryUplinkReceiverAndCodeRate) {
    const std::array<std::string, 4> rates{"none", "1/2", "2/3", "3/4"};
    const std::string content = random_bytes(40000);
    int run = 0;
    for (const std::string detector :
         {"zf", "mmse", "box", "mmse-threshold", "box-threshold", "one-by-one", "ep"}) {
        const std::string& rate = rates[++run % 4];
        const std::string sep = rate == "none" ? "1e-3" : "2e-2";
        const auto in = folder / detector;
        const json report =
            report_of({"--users",
                       "2",
                       "--duration",
                       "0.1",
                       "--send",
                       write("down", content),
                       "--send-up",
                       write("up", content),
                       "--receive-dir",
                       in,
                       "--precoder",
                       run % 2 == 0 ? "sep" : "sep-thp",
                       "--sep",
                       sep,
                       "--set",
                       "cell.code_rate=" + rate,
                       "--set",
                       "uplink.code_rate=" + rate,
                       "--set",
                       "uplink.sep=" + sep,
                       "--set",
                       "uplink.detector=" + detector,
                       "--set",
                       run % 3 == 0 ? "uplink.mapping=localised" : "uplink.modulation=16qam"});
        EXPECT_EQ(report["bytes_delivered"], 2 * content.size()) << detector;
        EXPECT_TRUE(read_file(in / "down") == content && read_file(in / "up") == content)
            << detector;
    }
}

TEST_F(Demo, AdaptsToAWeakSignalAndStillDelivers) {
    // This budget allows a group 27 dB over the noise, where uncoded 4-QAM needs 33.
    const json report = report_of(
        {"--users", "2", "--duration", "0.1", "--send", write("down", random_bytes(20000)), "--set",
         "adaptation.enabled=true", "--set", "cell.power_budget_dbfs=-48"});
    EXPECT_EQ(report["bytes_delivered"], 20000);
    EXPECT_GT(report["users"][0]["sep_target"], 1e-2);
}

TEST_F(Demo, CarriesPingsOfBothIpVersionsBetweenNamespaces) {
    if (const char* reason = why_no_tun()) {
        GTEST_SKIP() << reason;
    }
    const auto log = folder / "log";
    cli::cell::Process demo(
        program("chipcell"),
        {"demo", "--users", "2", "--tun", "--clock", "lockstep", "--duration", "200"},
        {write("log", ""), {}});
    ASSERT_TRUE(eventually(
        [&] { return testing::Value(read_file(log), testing::HasSubstr("\n     1 ")); }));
    for (const auto& [from, to] : {std::pair{"chipcell-ms1", "10.45.0.1"},
                                   {"chipcell-bs", "10.45.0.3"},
                                   {"chipcell-ms2", "fd45::1"}}) {
        // With a deadline, ping succeeds only if all its answers come.
        ip::in_namespace(from, [&, to = to] {
            EXPECT_EQ(
                cli::cell::Process("ping", {"-c", "20", "-i", "0.02", "-s", "1400", "-w", "60", to},
                                   {log, {}})
                    .wait(std::chrono::minutes(2)),
                0)
                << to;
        });
    }
    EXPECT_EQ(demo.stop(), 0);
    EXPECT_FALSE(std::filesystem::exists("/run/netns/chipcell-bs"));
}

TEST_F(Demo, FailsAndSaysWhyWhenATerminalCannotHear) {
    const Outcome outcome = run("chipcell", {"demo", "--clock", "lockstep", "--users", "1",
                                             "--duration", "1.1", "--set", "air.path_loss_db=90"});
    EXPECT_EQ(outcome.status, 1);
    EXPECT_THAT(outcome.out, testing::HasSubstr("power dB"));
    EXPECT_THAT(outcome.error, testing::HasSubstr("no frame found"));
}

TEST_F(Demo, RefusesBadArgumentsByName) {
    expect_refusal("chipcell", {"demo", "--users", "0"}, 2, "--users");
    expect_refusal("chipcell", {"demo", "--modulation", "8psk"}, 2, "16qam");
    expect_refusal("chipcell", {"demo", "--sample-rate", "2e6"}, 2, "1.92e6");
    expect_refusal("chipcell", {"demo", "--duration", "-1"}, 2, "--duration");
    expect_refusal("chipcell", {"demo", "--doppler", "5000"}, 2, "doppler_hz");
    expect_refusal("chipcell", {"demo", "--set", "cell.spe=1e-3"}, 2, "cell.sep");
    expect_refusal("chipcell", {"demo", "--send", folder / "absent"}, 2, "No such file");
    expect_refusal("chipcell", {"demo", "--send", folder}, 2, "Is a directory");
    expect_refusal("chipcell", {"demo", "--receive-dir", folder}, 2, "--send");
    expect_refusal("chipcell", {"demo", "--uplink", "none", "--tun"}, 2, "need an uplink");
    expect_refusal("chipcell", {"demo", "--downlink", "switched", "--modulation", "16qam"}, 2,
                   "which has: 4qam");
    expect_refusal("chipcell",
                   {"demo", "--users", "1", "--uplink", "switched", "--sample-rate", "3.84e6"}, 2,
                   "1.92e6");
    expect_refusal("chipcell", {"demon"}, 2, "demon");
}

}  // namespace
}  // namespace chipcell::test
