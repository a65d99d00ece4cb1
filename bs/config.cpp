#include "bs/config.hpp"

#include "feedback/magnitudes.hpp"
#include "link/messages.hpp"
#include "runtime/rpc.hpp"

namespace chipcell::bs {
namespace {

constexpr double min_sep = 1e-9;
constexpr double max_sep = 0.1;
constexpr double default_duplex_spacing_hz = 10e6;

}  // namespace

precoding::SepTarget RosterConfig::target_of(int terminal) const {
    const auto own = terminals.contains(terminal) ? terminals.at(terminal) : TerminalOverrides{};
    return {own.modulation.value_or(modulation), own.sep.value_or(sep)};
}

void Config::declare(runtime::Settings& settings) {
    using feedback::MagnitudeQuantiser;

    radio.declare(settings);
    settings.real(
        "radio.uplink_frequency_hz", uplink_frequency_hz, 10e6, 100e9,
        "The carrier that the receiver is tuned to; 10 MHz below the downlink if not given");
    settings.real("radio.tx_gain_db", tx_gain_db, -100, 120, "Transmit gain");
    settings.integer("radio.lead_frames", downlink.lead_frames, 2, 32,
                     "How far ahead of the air a frame is made");

    settings.choice("cell.downlink", downlink.cell.waveform, waveform::downlink_names(),
                    "The downlink waveform");
    settings.choice("cell.modulation", roster.modulation, dsp::modulation_names,
                    "For terminals with none of their own");
    settings.real("cell.sep", roster.sep, min_sep, max_sep,
                  "The symbol error probability, for terminals with no target of their own");
    settings.real("cell.power_budget_dbfs", downlink.transmitter.power_budget_dbfs, -120, -10,
                  "The most mean sample power that a frame's data may have");
    settings.real("cell.pilot_floor_dbfs", downlink.pilot_floor_dbfs, -120, -10,
                  "The least power of a pilot subcarrier, which sets an idle cell's range");
    settings.boolean("cell.test_pattern", downlink.test_pattern,
                     "Fill all streams, with a test pattern where there is no data");
    settings.integer("cell.max_terminals", roster.max_terminals, 1, 4096,
                     "Further attaches are refused");

    settings.integer("signatures.degree", downlink.cell.signature_degree, 2, air::group_size,
                     "Subcarriers that each stream is spread over");
    settings.integer("signatures.seed", downlink.cell.signature_seed, 0,
                     std::numeric_limits<std::int64_t>::max(), "Chooses the signatures");

    auto& precoder = downlink.transmitter.precoder;
    settings.choice("precoder.kind", precoder.kind, precoding::precoder_names, "The precoder");
    settings.choice("precoder.solver", precoder.solver, precoding::solver_names,
                    "For sep and sep-thp");
    settings.real("precoder.scale_up", precoder.scale_up, 1,
                  precoding::PrecoderOptions::max_scale_up,
                  "Constellations this much larger than the least; sep-thp chooses if not given");
    settings.integer("precoder.workers", workers, 0, 64,
                     "Threads that precode; 0 for one a core, and no more than there are groups");
    settings.real("precoder.gap_db", precoder.gap_db, 1e-3, 3,
                  "The solver stops when it has proven its power this close to the least possible");
    settings.integer("precoder.max_iterations", precoder.max_iterations, 1, 100000,
                     "It stops here at the latest, which costs power but never errors");

    settings.real("precoder.max_zf_loss_db", downlink.transmitter.max_zf_loss_db, 1, 100,
                  "Streams are shed from a group while interference costs ZF more than this");

    settings.integer("feedback.epoch_frames", downlink.epoch_frames, 1, link::max_epoch_frames,
                     "Frames for each report and grant");
    settings.integer("feedback.slack_frames", downlink.slack_frames, 0, 32,
                     "The time that a report is given to arrive");
    settings.integer("feedback.csi_bits", downlink.cell.csi_bits, MagnitudeQuantiser::min_bits,
                     MagnitudeQuantiser::max_bits, "Bits for each subcarrier's magnitude");

    settings.text("link.listen", link_address, "Where terminals attach");
    settings.text("control.listen", control_address, "Where operators and applications call");
    settings.boolean("security.insecure", insecure, "Allow addresses beyond loopback");
    settings.choice("log.level", log_level, runtime::log_level_names, "The least that is logged");

    settings.table("terminal", roster.terminals, 1, link::max_terminal_id,
                   [](runtime::Settings& row, TerminalOverrides& terminal) {
                       row.choice("modulation", terminal.modulation, dsp::modulation_names,
                                  "This terminal's modulation");
                       row.real("sep", terminal.sep, min_sep, max_sep, "This terminal's target");
                   });
}

void Config::check() const {
    runtime::check_address("link.listen", link_address, insecure);
    runtime::check_address("control.listen", control_address, insecure);
    if (!radio.is_emulated() && !(radio.frequency_hz && tx_gain_db)) {
        throw runtime::InputError(fmt::format(
            "radio.device = \"{}\" is not the emulator, and a real radio transmits only if "
            "radio.frequency_hz and radio.tx_gain_db are both given",
            runtime::printable(radio.device)));
    }
}

radio::RadioConfig Config::radio_config() const {
    return {.device = radio.device,
            .sample_rate = radio.sample_rate,
            .rx_frequency_hz =
                uplink_frequency_hz.value_or(radio.downlink_hz() - default_duplex_spacing_hz),
            .rx_gain_db = radio.rx_gain_db,
            .transmits = true,
            .tx_frequency_hz = radio.downlink_hz(),
            .tx_gain_db = tx_gain_db.value_or(0)};
}

}  // namespace chipcell::bs
