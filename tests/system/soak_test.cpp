#include <csignal>
#include <fstream>
#include <nlohmann/json.hpp>

#include "tests/support/long_suite.hpp"
#include "tests/system/harness.hpp"

namespace chipcell::test {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;
using testing::Not;
namespace fs = std::filesystem;

class Soak : public SystemTest {
protected:
    static std::string shipped(const std::string& name) {
        return source("deploy/scenarios/" + name + ".toml");
    }

    Arguments arguments(const std::string& scenario, const Arguments& more = {}) const {
        Arguments all{
            "soak", scenario, "--json", "--report-dir", folder, "--set", "air.clock=lockstep"};
        all.insert(all.end(), more.begin(), more.end());
        return all;
    }

    /// The text of a shipped scenario, in which the first of each pair is replaced by the second.
    static std::string edited(const std::string& name,
                              const std::vector<std::pair<std::string, std::string>>& edits = {}) {
        std::string text = read_file(shipped(name));
        for (const auto& [from, to] : edits) {
            text.replace(text.find(from), from.size(), to);
        }
        return text;
    }

    nlohmann::json expect_pass(std::string text) const {
        // ASan holds freed blocks back, so a daemon's size says nothing. It finds leaks by itself.
        if (is_sanitized) {
            const std::string limit = "memory_growth_mib = 1e6\n";
            const std::string table = "[limits]\n";
            const std::size_t at = text.find(table);
            text = at == std::string::npos ? "limits." + limit + text
                                           : text.insert(at + table.size(), limit);
        }
        const std::string scenario = write("scenario.toml", text);
        const Outcome outcome = run("chipcell", arguments(scenario));
        auto report = nlohmann::json::parse(outcome.out);
        EXPECT_EQ(outcome.status, 0) << report["checks"].dump(1);
        EXPECT_EQ(report["bytes_corrupt"], 0);
        EXPECT_EQ(report["faults_left_out"], 0);
        return report;
    }

    void expect_refused(const std::string& text, const std::string& cause) const {
        expect_refusal("chipcell", arguments(write("bad.toml", text)), 2, cause);
    }
};

TEST_F(Soak, SmokePassesAndWritesItsReports) {
    const auto report = expect_pass(edited("smoke"));
    EXPECT_EQ(report["users_attached"], 8);
    // Four users at 24 kbit/s for 12 s, and the visitors' on top.
    EXPECT_GT(report["bytes_delivered"], 144000);
    EXPECT_GT(report["absences"], 0);
    EXPECT_TRUE(report["problems"].is_array());
    EXPECT_GT(report["messages_failed"], 0);
    EXPECT_NEAR(report["users"][7]["sep_target"], 0.01, 1e-6);
    EXPECT_THAT(read_file(folder / "report.html"), HasSubstr("kill visitors"));
    EXPECT_THAT(read_file(folder / "junit.xml"), HasSubstr("failures=\"0\""));
}

TEST_F(Soak, EveryoneComesBackFromEveryKindOfFault) {
    // The short form has every fault too, but fewer users that share them.
    const auto report = expect_pass(
        edited("faults", {{"users = 12", scaled<std::string>("users = 2", "users = 12")},
                          {"users = 7", scaled<std::string>("users = 2", "users = 7")}}));
    for (const auto& fault : report["faults"]) {
        EXPECT_TRUE(fault["recovery_seconds"].is_number()) << fault;
    }
}

TEST_F(Soak, EveryFileToldReadIsOnDiskWhoeverIsKilled) {
    // Either form draws about ten kills of a daemon, and each may fail the twelve files in flight.
    const int files = scaled(200, 1000);
    const std::string size = "transfers = " + std::to_string(files / 2) +
                             "\ndaemon_kill_percent = " + std::to_string(1000 / files);
    const auto drill = expect_pass(edited("delivery", {{"transfers = 500", size}}))["drill"];
    EXPECT_EQ(drill["files"], files);
    EXPECT_EQ(drill["read"].get<int>() + drill["failed"].get<int>(), files);
    EXPECT_EQ(drill["lost"], 0);
    EXPECT_EQ(drill["wrong"], 0);
    EXPECT_GT(drill["read"], scaled(files / 4, files / 2));
    EXPECT_GT(drill["senders_killed"], 0.03 * files);
    EXPECT_GT(drill["readers_killed"], 0.06 * files);
    EXPECT_GT(drill["daemons_killed"], scaled(0, 2));
}

TEST_F(Soak, EveryoneWithstandsAToneAndBursts) {
    const auto report = expect_pass(edited("interference"));
    EXPECT_EQ(report["users_attached"], 8);
    EXPECT_EQ(report["messages_failed"], 0);
    // Eight users offer 24 kbit/s each for 20 s, which is 480 kB.
    EXPECT_GT(report["bytes_delivered"], 400000);
    ASSERT_EQ(report["faults"].size(), 3);
    for (const auto& fault : report["faults"]) {
        EXPECT_EQ(fault["notice_seconds"].is_number(), fault.contains("burst_dbfs")) << fault;
    }
}

TEST_F(Soak, AnInterfererExcusesErrorsButNotALostUser) {
    // Bursts that fill their period, 40 dB over the cell's signal, leave nothing to receive.
    const auto scenario = write(
        "jammed.toml",
        "duration_seconds = 6\npopulation = [{name = 'a', users = 2}]\n"
        "fault = [{at_seconds = 2.5, kind = 'bursts', target = 'a', user = 2, burst_dbfs = -5, "
        "burst_ms = 20}]\n");
    const Outcome outcome = run("chipcell", arguments(scenario));
    const auto report = nlohmann::json::parse(outcome.out);
    EXPECT_EQ(outcome.status, 1);
    EXPECT_EQ(report["disturbances"], 1);
    EXPECT_THAT(report["checks"].dump(), HasSubstr("first: user 2 "));
    EXPECT_EQ(report["users_attached"], 2);  // so the bursts have ended
    EXPECT_LT(report["users"][1]["symbols"], 0.8 * report["users"][0]["symbols"].get<double>());
    EXPECT_EQ(report["faults"][0]["burst_dbfs"], -5);
    EXPECT_THAT(read_file(folder / "report.html"), HasSubstr("bursts -5 dBFS for 20 ms in 20"));
}

TEST_F(Soak, FailsOnAMissedLimitAndShowsNamesAsText) {
    const auto scenario = write("deaf.toml",
                                "limits.attach_seconds = 1\n[[population]]\nname = '<b>\"&'\n"
                                "[[population]]\nname = 'far'\npath_loss_db = 100\n");
    EXPECT_EQ(run("chipcell", arguments(scenario, {"--duration", "2"})).status, 1);
    EXPECT_THAT(read_file(folder / "report.html"), Not(HasSubstr("<b>")));
    const Outcome parsed = run_command({"/usr/bin/python3", "-c",
                                        "import sys, xml.etree.ElementTree as x\n"
                                        "print([case.get('name') for case in "
                                        "x.parse(sys.argv[1]).findall('.//testcase[failure]')])",
                                        folder / "junit.xml"});
    EXPECT_THAT(parsed.out, HasSubstr("'attach'"));
}

TEST_F(Soak, LeavesNothingBehindWhenInterruptedDuringAPause) {
    const auto scenario =
        write("long.toml",
              "duration_seconds = 900\npopulation = [{name = 'a', down_kbps = 8}]\n"
              "fault = [{at_seconds = 1, kind = 'pause', target = 'a', seconds = 600}]\n");
    cli::cell::Process soak(program("chipcell"), arguments(scenario),
                            {folder / "out", folder / "error"});
    ASSERT_TRUE(eventually(
        [&] { return read_file(folder / "error").find("pause a") != std::string::npos; }));
    const std::string id = std::to_string(soak.id());
    const fs::path air = "/dev/shm/chipcell-air-cell-" + id + "-1";
    EXPECT_TRUE(fs::exists(air));

    soak.signal(SIGINT);
    EXPECT_EQ(soak.wait(60s), 1);
    EXPECT_THAT(read_file(folder / "junit.xml"), HasSubstr("interrupted"));
    EXPECT_FALSE(fs::exists(air));
    for (const auto& process : fs::directory_iterator("/proc")) {
        std::string command;
        std::getline(std::ifstream(process.path() / "cmdline"), command);
        EXPECT_THAT(command, Not(HasSubstr("air=cell-" + id + "-1,")));
    }
}

TEST_F(Soak, RefusesABadScenarioAndNamesThePlace) {
    const std::string users = "[[population]]\nname = 'a'\n";
    const std::string fault = users + "[[fault]]\nat_seconds = 1\n";
    expect_refused("", "needs a [[population]]");
    expect_refused("version = 2\n" + users, "bad.toml:1: version = 2 is not supported");
    expect_refused(users + "user = 3\n", "bad.toml:3: unknown key 'population.1.user'");
    expect_refused(users + users, "population 2: the name \"a\" is taken");
    expect_refused(users + "users = 200\nup_kbps = 1\ndown_kbps = 1\n", "the limit is 256");
    expect_refused("set = ['cell.sep=7']\n" + users, "bad.toml: set: cell.sep = 7");
    expect_refused(fault + "kind = 'kill'\ntarget = 'b'\n", "neither bs nor a population");
    expect_refused(fault + "kind = 'kill'\ntarget = 'a'\nuser = 1\n", "only for an outage");
    expect_refused(fault + "kind = 'set'\ntarget = 'bs'\nset = 'radio.lead_frames=5'\n", "restart");
    expect_refused(fault + "kind = 'cut'\ntarget = 'a'\nseconds = 2\nevery_seconds = 1\n",
                   "starts before");
    expect_refused(users + "[drill]\ntransfers = 5\n", "drill: target = \"\" is not a population");
    expect_refused(users + "up_kbps = 1\n[drill]\ntarget = 'a'\n", "one reader each way");
    expect_refused(users + "users = 33\n[drill]\ntarget = 'a'\n", "the limit is 32");
    expect_refusal("chipcell", arguments(shipped("crowd"), {"--duration", "nan"}), 2, "--duration");
}

}  // namespace
}  // namespace chipcell::test
