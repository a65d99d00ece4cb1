#include "ms/host.hpp"

#include "chipcell/v1/control.pb.h"
#include "runtime/codebook_file.hpp"

namespace chipcell::ms {
namespace {

using namespace std::chrono_literals;

std::deque<Station> open_stations(const Config& config, const air::FrameFormat& format) {
    std::deque<Station> stations;
    for (int i = 0; i < config.count; ++i) {
        stations.emplace_back(config, format, config.first_id + i);
    }
    return stations;
}

std::deque<RadioLoop> start_radio_loops(const air::FrameFormat& format, int threads,
                                        std::deque<Station>& stations,
                                        runtime::Doorbell& reported) {
    const std::size_t wanted = threads > 0 ? threads : std::thread::hardware_concurrency();
    std::vector<std::vector<Station*>> shares(std::clamp<std::size_t>(wanted, 1, stations.size()));
    for (std::size_t i = 0; i < stations.size(); ++i) {
        shares[i % shares.size()].push_back(&stations[i]);
    }
    std::deque<RadioLoop> loops;
    for (auto& share : shares) {
        loops.emplace_back(format, std::move(share), reported);
    }
    return loops;
}

std::vector<radio::KeptRadio*> radios_of(std::deque<Station>& stations) {
    std::vector<radio::KeptRadio*> radios(stations.size());
    std::ranges::transform(stations, radios.begin(),
                           [](Station& station) { return &station.radio; });
    return radios;
}

/// How far a terminal has got on the air, and what stops it there.
std::pair<std::string, std::string> stage_of(const radio::Health& radio,
                                             const Terminal::Totals& totals) {
    if (!radio.problem.empty()) {
        return {"radio", runtime::printable(radio.problem)};
    }
    if (totals.locked) {
        return totals.hears_another_cell
                   ? std::pair{"attach", "the cell on the air is not the one that it attached to"}
                   : std::pair{"receiving", ""};
    }
    const std::string input =
        radio.peak > 0.98F ? "the input clips, so add attenuation"
                           : fmt::format("the input peaks at {:.0f} dBFS with a gain of {:.0f} dB",
                                         2 * to_db(radio.peak), radio.rx_gain_db);
    if (totals.sees_starts) {
        return {"header", "frames start, but their headers cannot be read; " + input};
    }
    return {"search",
            "no frame found within 135 kHz of radio.frequency_hz at this sample rate; " + input};
}

}  // namespace

Host::Host(const Config& config, runtime::EventLoop& loop)
    : config_(config),
      format_(config.radio.sample_rate),
      codebooks_(runtime::load_codebooks(config.codebooks)),
      ip_(config.ip, loop, config.first_id, config.count),
      stations_(open_stations(config, format_)),
      radio_loops_(start_radio_loops(format_, config.threads, stations_, reported_)),
      keeper_(radios_of(stations_)),
      link_(config, format_, codebooks_, stations_, reported_, ip_),
      control_(config.control_address, config.security.load(), *this) {
    loop.every(100ms, [this] { link_.tend(); });
    loop.every(500ms, [this] {
        std::uint64_t progress = 0;
        for (const Station& station : stations_) {
            progress += station.radio.progress();
        }
        control_.note_progress(progress);
    });
    runtime::log_info("{} terminals listen at {:g} MHz on {} threads; operators on {}",
                      stations_.size(), config.radio.downlink_hz() / 1e6, radio_loops_.size(),
                      config.control_address);
    if (config.transmit && !config.transmits()) {
        runtime::log_warning(
            "receiving only: a real radio transmits only if radio.uplink_frequency_hz and "
            "radio.tx_gain_db are both given");
    } else if (config.transmit && !stations_[0].transmits) {
        runtime::log_warning(
            "receiving only: this radio cannot send timed bursts while it receives");
    }
}

void Host::check(const Config& config) {
    config.security.load();
    runtime::load_codebooks(config.codebooks);
}

runtime::Values Host::settings() {
    const std::scoped_lock lock(config_mutex_);
    return runtime::values_of(config_);
}

void Host::change(std::span<const std::string> assignments) {
    const std::scoped_lock lock(config_mutex_);
    const Config config = runtime::changed(config_, assignments);
    if (config.transmits() != config_.transmits()) {
        throw runtime::NeedsRestart(
            "nothing was changed: a radio that was opened only to receive needs a restart to "
            "transmit");
    }
    for (const Station& station : stations_) {
        station.radio.check_gains(config.radio.rx_gain_db, config.radio.tx_gain_db);
    }
    for (Station& station : stations_) {
        station.radio.set_gains(config.radio.rx_gain_db, config.radio.tx_gain_db);
        station.radio.mute(!config.on_air);
    }
    if (config.receiver != config_.receiver) {
        link_.use(config.receiver);
    }
    runtime::set_log_level(config.log_level);
    config_ = config;
}

void Host::describe(v1::Status& status) {
    const std::scoped_lock config_lock(config_mutex_);
    status.set_transmitting(config_.on_air && stations_[0].transmits);
    status.set_sample_rate(format_.sample_rate());
    v1::TerminalHostStatus& host = *status.mutable_terminal_host();
    status.set_ip_problem(ip_.problem());
    host.set_connected(link_.connected());
    const std::scoped_lock lock(totals_reader_);
    for (Station& station : stations_) {
        const Terminal::Totals totals = station.terminal.totals();
        const std::string link_problem = link_.problem(station);
        v1::HostedTerminal& terminal = *host.add_terminals();
        terminal.set_id(station.id);
        terminal.set_name(station.name);
        terminal.set_attached(link_problem.empty());
        terminal.set_locked(totals.locked);
        const auto [stage, problem] = stage_of(station.radio.health(), totals);
        terminal.set_stage(problem.empty() && !link_problem.empty() ? "attach" : stage);
        terminal.set_problem(
            fmt::format("{}{}{}", problem,
                        problem.empty() || link_problem.empty() ? "" : "; and: ", link_problem));
        link::describe_radio(station.radio, *terminal.mutable_radio());
        terminal.set_snr_db(totals.snr_db);
        terminal.set_carrier_offset_hz(totals.carrier_offset_hz);
        terminal.set_frames(totals.frames);
        terminal.set_missed_frames(totals.missed_frames);
        terminal.set_ungranted_frames(totals.ungranted_frames);
        terminal.set_gaps(totals.gaps);
        terminal.set_symbols(totals.symbols);
        terminal.set_symbol_errors(totals.symbol_errors);
        terminal.set_bytes_delivered(station.inbox.delivered());
        terminal.set_detector(std::string(totals.detector));
        terminal.set_detections(totals.effort.detections);
        terminal.set_detector_steps(totals.effort.steps);
        terminal.set_detections_cut_short(totals.effort.cut_short);
        terminal.set_bursts(totals.bursts);
        terminal.set_late_bursts(totals.late_bursts);
        terminal.set_packets_dropped(ip_.counters(station.id).dropped);
    }
}

Station* Host::station_of(std::uint32_t terminal) {
    const std::size_t index = terminal - stations_.front().id;
    return index < stations_.size() ? &stations_[index] : nullptr;
}

link::Inbox* Host::inbox(std::uint32_t terminal) {
    Station* const station = station_of(terminal);
    return station != nullptr ? &station->inbox : nullptr;
}

radio::KeptRadio* Host::radio_of(std::uint32_t terminal) {
    Station* const station = terminal == 0 ? &stations_.front() : station_of(terminal);
    return station != nullptr ? &station->radio : nullptr;
}

}  // namespace chipcell::ms
