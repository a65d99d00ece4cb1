#include "ms/host.hpp"

#include "chipcell/v1/control.pb.h"
#include "runtime/codebook_file.hpp"

namespace chipcell::ms {
namespace {

using namespace std::chrono_literals;

constexpr auto radio_patience = 5s;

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

std::string air_problem(const Terminal::Totals& totals) {
    if (!totals.locked) {
        return "no frame found on the air; check the frequency and the gains";
    }
    return totals.hears_another_cell ? "the cell on the air is not the one that it attached to"
                                     : "";
}

}  // namespace

Host::Host(const Config& config, runtime::EventLoop& loop)
    : format_(config.radio.sample_rate),
      codebooks_(runtime::load_codebooks(config.codebooks)),
      ip_(config.ip, loop, config.first_id, config.count),
      stations_(open_stations(config, format_)),
      radio_loops_(start_radio_loops(format_, config.threads, stations_, reported_)),
      link_(config.base_station, format_, codebooks_, stations_, reported_, ip_),
      control_(config.control_address, *this) {
    loop.every(100ms, [this] { link_.tend(); });
    loop.every(radio_patience, [this] { check_radios(); });
    runtime::log_info("{} terminals listen at {:g} MHz on {} threads; operators on {}",
                      stations_.size(), config.radio.downlink_hz() / 1e6, radio_loops_.size(),
                      config.control_address);
    if (config.transmit && !config.transmits()) {
        runtime::log_warning(
            "receiving only: a real radio transmits only if radio.uplink_frequency_hz and "
            "radio.tx_gain_db are both given");
    }
}

void Host::check_radios() {
    const std::scoped_lock lock(totals_reader_);
    std::uint64_t samples = 0;
    for (Station& station : stations_) {
        samples += station.terminal.totals().samples;
    }
    if (std::exchange(samples_checked_, samples) == samples) {
        throw std::runtime_error(
            fmt::format("no radio has delivered samples for {} s", radio_patience.count()));
    }
}

void Host::describe(v1::Status& status) {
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
        terminal.set_problem(link_problem.empty() ? air_problem(totals) : link_problem);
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

link::Inbox* Host::inbox(std::uint32_t terminal) {
    const std::size_t index = terminal - stations_.front().id;
    return index < stations_.size() ? &stations_[index].inbox : nullptr;
}

}  // namespace chipcell::ms
