#include "bs/config.hpp"

#include <fmt/format.h>

#include "rpc/messages.hpp"

namespace chipcell::bs {
namespace {

constexpr double min_sep = 1e-9;
constexpr double max_sep = 0.3;

void check_modulation(std::string_view key, dsp::Modulation modulation,
                      const waveform::Traits& waveform) {
    if (std::ranges::count(waveform.modulations, modulation) == 0) {
        std::vector<std::string_view> names(waveform.modulations.size());
        std::ranges::transform(waveform.modulations, names.begin(),
                               [](auto each) { return dsp::name_of(each); });
        throw runtime::InputError(
            fmt::format("{} = \"{}\" is not for the {} waveform, which has: {}", key,
                        dsp::name_of(modulation), waveform.name, fmt::join(names, ", ")));
    }
}

}  // namespace

Service RosterConfig::service_of(int terminal) const {
    const auto own = terminals.contains(terminal) ? terminals.at(terminal) : TerminalOverrides{};
    return {{own.modulation.value_or(modulation), code_rate, own.sep.value_or(sep)},
            {uplink_modulation, uplink_code_rate, uplink_sep},
            adapts,
            own.sep.has_value(),
            own.modulation.has_value()};
}

void Config::declare_cell(runtime::Settings& settings) {
    settings
        .boolean("cell.on_air", on_air,
                 "Whether the base station transmits; terminals stay attached while it does not")
        .live();
    settings
        .choice("cell.downlink", cell.parameters.downlink, waveform::downlink_names(),
                "The downlink's waveform")
        .live();
    settings
        .choice(
            "cell.modulation", roster.modulation, dsp::all_modulation_names,
            "The downlink's modulation. Link adaptation may change it while a terminal has traffic")
        .live();
    settings
        .real("cell.sep", roster.sep, min_sep, max_sep,
              "The symbol error probability that the downlink's power is chosen for")
        .live();
    settings
        .choice("cell.code_rate", roster.code_rate, coding::code_rate_names,
                "The rate of the downlink's convolutional code")
        .live();
    settings.choice("cell.uplink", cell.parameters.uplink, waveform::uplink_names(),
                    "The uplink's waveform");
    settings
        .real("cell.power_budget_dbfs", cell.options.power_budget_dbfs, -120, -10,
              "The most mean sample power that a frame's data may have; streams are shed to stay "
              "below it")
        .live();
    settings
        .real("cell.pilot_floor_dbfs", cell.pilot_floor_dbfs, -120, -10,
              "The least power of a pilot subcarrier; data and distant terminals raise it")
        .live();
    settings.boolean(
        "cell.test_pattern", cell.test_pattern,
        "Whether streams that no data needs carry a test pattern, so that the cell is always full");
    settings.integer("cell.max_terminals", roster.max_terminals, 1, 4096,
                     "The most terminals that may be attached at once");
    settings
        .boolean("adaptation.enabled", roster.adapts,
                 "Whether modulation, code rate and target follow the channel while a terminal has "
                 "traffic")
        .live();
}

void Config::declare_uplink(runtime::Settings& settings) {
    settings
        .choice(
            "uplink.modulation", roster.uplink_modulation,
            std::span(dsp::modulation_names).first(2),
            "The uplink's modulation. Link adaptation may change it while a terminal has traffic")
        .live();
    settings
        .real("uplink.sep", roster.uplink_sep, min_sep, max_sep,
              "The symbol error probability that the uplink's power control aims at")
        .live();
    settings
        .choice("uplink.code_rate", roster.uplink_code_rate, coding::code_rate_names,
                "The rate of the uplink's convolutional code")
        .live();
    settings.integer("uplink.lead_frames", cell.uplink_lead_frames, 2, rpc::max_uplink_lead_frames,
                     "The time that a terminal has to make a burst: it answers downlink frame n in "
                     "uplink frame n + this");
}

void Config::declare_waveforms(runtime::Settings& settings) {
    settings.integer("signatures.seed", cell.parameters.seed, 0,
                     std::numeric_limits<std::int64_t>::max(),
                     "The seed from which both ends draw the spreading codes");
    settings
        .integer("interleaver.bits", interleaver_bits, 0,
                 waveform::CellParameters::max_interleaver_bits,
                 "The bits of the index that picks an interleaver; the waveform's usual number if "
                 "not given")
        .live();
    settings.text("codebooks.path", codebooks,
                  "A codebook file, or a folder of them, to replace the built-in ones");
    settings.integer(
        "precoder.workers", workers, 0, 64,
        "The number of threads that precode; 0 for one a core, and no more than there are groups");
    settings.integer("feedback.epoch_frames", cell.options.epoch_frames, 1, rpc::max_epoch_frames,
                     "The length of an epoch: the frames that one report and one grant serve");
    settings.integer("feedback.slack_frames", cell.slack_frames, 0, 32,
                     "The time that a report is given to arrive");
    waveform::declare_settings(settings, cell.parameters, cell.options);
}

void Config::declare(runtime::Settings& settings) {
    settings.take_role("bs");
    radio.declare(settings);
    settings.integer("radio.antennas", antennas, 1, air::max_antennas,
                     "The number of antennas; as many as the waveforms usually have if not given");
    settings.integer("radio.lead_frames", cell.lead_frames, 2, 32,
                     "How far ahead of the air a frame is made");
    settings.real("radio.lead_trim_ms", lead_trim_ms, 0, 2,
                  "Shortens that lead, so that the answer to an uplink frame that has just ended "
                  "can go in the frame that is made next");
    declare_cell(settings);
    declare_uplink(settings);
    declare_waveforms(settings);
    ip.declare(settings);
    settings.text("link.listen", link_address, "The address at which terminals attach");
    settings.text("control.listen", control_address,
                  "The address at which operators and applications call");
    settings.text("dashboard.listen", dashboard_address,
                  "The address of the dashboard, /metrics and /healthz; empty for none");
    security.declare(settings);
    real_time.declare(settings);
    settings
        .choice("log.level", log_level, runtime::log_level_names,
                "The least important kind of message that is logged")
        .live();

    settings.table(
        "terminal", roster.terminals, 1, rpc::max_terminal_id,
        [](runtime::Settings& row, TerminalOverrides& terminal) {
            row.choice(
                   "modulation", terminal.modulation, dsp::all_modulation_names,
                   "This terminal's own modulation on the downlink, in place of cell.modulation")
                .live();
            row.real("sep", terminal.sep, min_sep, max_sep,
                     "This terminal's own target on the downlink, in place of cell.sep")
                .live();
        });
}

void Config::check() const {
    real_time.core_list();
    ip.check();
    security.check_address("link.listen", link_address);
    security.check_address("control.listen", control_address);
    if (!dashboard_address.empty()) {
        security.check_address("dashboard.listen", dashboard_address);
    }
    check_modulation("cell.modulation", roster.modulation, downlink());
    check_modulation("uplink.modulation", roster.uplink_modulation, uplink());
    for (const auto& [id, terminal] : roster.terminals) {
        check_modulation(fmt::format("terminal.{}.modulation", id),
                         terminal.modulation.value_or(roster.modulation), downlink());
    }
    if (!radio.may_transmit(radio.frequency_hz)) {
        throw runtime::InputError(fmt::format(
            "radio.device = \"{}\" is not the emulator, and a real radio transmits only if "
            "radio.frequency_hz and radio.tx_gain_db are both given",
            runtime::printable(radio.device)));
    }
}

CellConfig Config::complete_cell(const feedback::Codebooks& books) const {
    CellConfig complete = cell;
    complete.parameters.antennas = antenna_count();
    complete.parameters.codebooks = &books;
    complete.parameters.interleaver_bits = interleaver_bits.value_or(downlink().interleaver_bits);
    complete.options.uplink_interleaver_bits = interleaver_bits.value_or(uplink().interleaver_bits);
    return complete;
}

radio::RadioConfig Config::radio_config() const {
    radio::RadioConfig config = radio.config(radio.uplink_hz(), radio.downlink_hz());
    config.untimed = cell.parameters.has_uplink() ? radio::Untimed::refuse : radio::Untimed::stream;
    config.channels = antenna_count();
    return config;
}

}  // namespace chipcell::bs
