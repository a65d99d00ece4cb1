#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "bs/config.hpp"
#include "ms/config.hpp"
#include "runtime/text_file.hpp"
#include "waveform/sep/settings.hpp"

namespace chipcell {
namespace {

using testing::HasSubstr;

template <typename Config>
void expect_example_shows_every_default(const std::string& path) {
    Config config;
    runtime::Settings settings;
    config.declare(settings);
    const auto defaults = settings.describe();
    settings.load(path);
    config.check();
    runtime::Settings loaded_settings;
    config.declare(loaded_settings);
    const auto values = loaded_settings.describe();

    const std::string text = runtime::read_text_file(path, 1 << 20);
    for (std::size_t i = 0; i < defaults.size(); ++i) {
        const std::string& key = defaults[i].key;
        EXPECT_THAT(text, HasSubstr(key.substr(key.rfind('.') + 1) + " = ")) << key;
        EXPECT_EQ(values[i].initial, defaults[i].initial) << key;
    }
}

TEST(ExampleConfigurations, ShowEverySettingAtItsDefault) {
    expect_example_shows_every_default<bs::Config>("deploy/config/bs.toml");
    expect_example_shows_every_default<ms::Config>("deploy/config/ms.toml");
}

TEST(ExampleConfigurations, GiveTheLabAutomaticSignatures) {
    bs::Config config;
    runtime::Settings settings;
    config.declare(settings);
    settings.load("deploy/config/lab.toml");
    config.check();
    EXPECT_EQ(config.cell.parameters.own.get<waveform::sep::Parameters>().signatures,
              precoding::SignatureKind::automatic);
}

TEST(ExampleConfigurations, ForLowLatencyTakeSevenMillisecondsOffTheLeads) {
    const auto leads_ms = [](const bs::Config& config) {
        return 3 * (config.cell.lead_frames + config.cell.uplink_lead_frames) - config.lead_trim_ms;
    };
    bs::Config config;
    runtime::Settings settings;
    config.declare(settings);
    settings.load("deploy/config/low-latency.toml");
    config.check();
    EXPECT_EQ(leads_ms({}) - leads_ms(config), 7);
}

template <typename Config>
Config radio_example(const std::string& name) {
    Config config;
    runtime::Settings settings;
    config.declare(settings);
    settings.load("deploy/config/radios/" + name + ".toml");
    config.check();
    return config;
}

TEST(ExampleConfigurations, OfRadiosLoadInEachDaemonThatTheRadioCanServe) {
    for (const std::string name : {"b2xx", "limesdr", "bladerf", "hackrf", "pluto"}) {
        const bool has_uplink = name != "hackrf" && name != "pluto";
        EXPECT_EQ(radio_example<bs::Config>(name).cell.parameters.has_uplink(), has_uplink);
        EXPECT_EQ(radio_example<ms::Config>(name).transmit, has_uplink);
    }
    EXPECT_FALSE(radio_example<ms::Config>("rtlsdr").transmit);
}

}  // namespace
}  // namespace chipcell
