#include <nlohmann/json.hpp>

#include "emulator/air.hpp"
#include "tests/system/harness.hpp"

namespace chipcell::test {
namespace {

class AirCommand : public SystemTest {
protected:
    Arguments with(const Arguments& more) const {
        Arguments all{"air", "--name", name};
        all.insert(all.end(), more.begin(), more.end());
        return all;
    }

    std::string name = "command-" + std::to_string(getpid());
    emulator::Air air{name, {}};
};

TEST_F(AirCommand, ChangesAndShowsTheInterferenceAtOneReceiverOrAtAllTerminals) {
    emulator::SharedAir member(name, {}, emulator::SharedAir::Mode::join);
    member.claim(emulator::base_station);
    EXPECT_THAT(run("chipcell", with({"--node", "bs", "--set", "burst_dbfs=-40"})).out,
                testing::HasSubstr("bursts -40 dBFS for 1 ms in 20"));
    EXPECT_FALSE(air.interference(1).has_bursts());

    const auto shown = nlohmann::json::parse(
        run("chipcell", with({"--set", "tone_dbfs=-50", "--set", "doppler_hz=5", "--json"})).out);
    EXPECT_EQ(shown["nodes"][0]["burst_dbfs"], -40);
    EXPECT_TRUE(shown["nodes"][0]["tone_dbfs"].is_null());
    EXPECT_EQ(air.link(2).doppler_hz, 5);

    EXPECT_EQ(run("chipcell", with({"--node", "2", "--set", "tone_dbfs=off"})).status, 0);
    EXPECT_FALSE(air.interference(2).has_tone());
    EXPECT_EQ(air.interference(3).tone_dbfs, -50);
}

TEST_F(AirCommand, ChangesNeitherLinksNorInterferenceIfOneValueIsBad) {
    expect_refusal("chipcell", with({"--set", "doppler_hz=5", "--set", "tone_hz=1e6"}), 2,
                   "outside the band");
    expect_refusal("chipcell", with({"--set", "tone_dbfs=-50", "--set", "delay_us=-1"}), 2,
                   "delay_us = -1");
    EXPECT_EQ(air.link(1).doppler_hz, 2);
    EXPECT_FALSE(air.interference(1).has_tone());
}

}  // namespace
}  // namespace chipcell::test
