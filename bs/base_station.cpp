#include "bs/base_station.hpp"

#include <random>

#include "chipcell/v1/control.pb.h"

namespace chipcell::bs {
namespace {

using namespace std::chrono_literals;

constexpr auto review_period = 5s;

int worker_count(int configured, const air::FrameFormat& format) {
    const int cores = static_cast<int>(std::thread::hardware_concurrency());
    return configured > 0 ? configured : std::clamp(cores, 1, format.groups());
}

void describe_terminal(Session& session, v1::AttachedTerminal& terminal) {
    terminal.set_id(session.id);
    terminal.set_name(session.name);
    terminal.set_modulation(std::string(dsp::name_of(session.target.modulation())));
    terminal.set_sep_target(session.target.sep());
    terminal.set_margin_db(session.margin_db);
    terminal.set_streams(session.streams);
    terminal.set_noise_dbfs(session.noise_dbfs);
    terminal.set_symbols(session.symbols.value());
    terminal.set_symbol_errors(session.symbol_errors.value());
    const link::ArqSender& arq = session.outbox.arq();
    terminal.set_bytes_acknowledged(arq.acknowledged());
    terminal.set_bytes_retransmitted(arq.counters().retransmitted_bytes.value());
}

}  // namespace

BaseStation::BaseStation(const Config& config, runtime::EventLoop& loop)
    : config_(config),
      format_(config.radio.sample_rate),
      cell_id_(static_cast<std::uint16_t>(std::random_device{}())),
      roster_(config.roster),
      workers_(worker_count(config.workers, format_)),
      downlink_(format_, config.downlink, cell_id_, roster_, workers_),
      link_(config.link_address,
            {{cell_id_, config.downlink.epoch_frames, config.downlink.report_lead_frames(),
              config.downlink.cell},
             format_.sample_rate(),
             format_.groups(),
             downlink_.csi_bytes()},
            roster_),
      radio_(radio::open_radio(config.radio_config())),
      radio_loop_(radio_, downlink_, format_, config.downlink.lead_frames),
      control_(config.control_address, *this) {
    loop.every(100ms, [this] {
        link_.tend();
        roster_.tend();
    });
    loop.every(review_period, [this] { review(); });
    runtime::log_info("on air at {:g} MHz, {:g} MS/s, {} workers; terminals on {}, operators on {}",
                      config.radio.downlink_hz() / 1e6, format_.sample_rate() / 1e6,
                      workers_.workers(), config.link_address, config.control_address);
}

// The radio thread only counts. Here its counts become warnings.
void BaseStation::review() {
    const RadioLoop::Totals now = radio_loop_.totals();
    const RadioLoop::Totals before = std::exchange(reviewed_, now);
    if (now.due_frames == before.due_frames) {
        throw std::runtime_error(
            fmt::format("the radio has delivered no samples for {} s", review_period.count()));
    }
    const auto made = std::max<std::uint64_t>(now.downlink.frames - before.downlink.frames, 1);
    if (const std::uint64_t late = now.late_frames - before.late_frames) {
        const double making_ms = (now.making_time - before.making_time) / 1.0ms / made;
        runtime::log_warning(
            "{} late frames in {} s: precoding took {:.1f} ms of a 3.0 ms frame; {}", late,
            review_period.count(), making_ms,
            making_ms > 2 ? "raise precoder.workers or lower the rate"
                          : "the radio thread was kept waiting, so free a core or raise "
                            "radio.lead_frames");
    }
    if (const std::uint64_t shed = now.downlink.shed_for_power - before.downlink.shed_for_power) {
        runtime::log_warning(
            "cell.power_budget_dbfs = {:g} cost {:.2g} streams a frame in the last {} s, and muted "
            "{} frames",
            config_.downlink.transmitter.power_budget_dbfs, static_cast<double>(shed) / made,
            review_period.count(), now.downlink.muted_frames - before.downlink.muted_frames);
    }
}

void BaseStation::describe(v1::Status& status) {
    status.set_sample_rate(format_.sample_rate());
    v1::BaseStationStatus& cell = *status.mutable_base_station();
    cell.set_waveform(std::string(waveform::downlink_names()[config_.downlink.cell.waveform]));
    cell.set_precoder(std::string(precoding::name_of(config_.downlink.transmitter.precoder.kind)));
    cell.set_capacity(format_.groups() * air::group_size);

    const RadioLoop::Totals totals = radio_loop_.totals();
    cell.set_frames(totals.due_frames);
    cell.set_late_frames(totals.late_frames);
    cell.set_made_frames(totals.downlink.frames);
    cell.set_muted_frames(totals.downlink.muted_frames);
    cell.set_streams_sum(totals.downlink.streams);
    cell.set_shed_conditioning_sum(totals.downlink.shed_for_conditioning);
    cell.set_shed_power_sum(totals.downlink.shed_for_power);
    const waveform::FrameCost& cost = totals.downlink.cost;
    cell.set_vectors(cost.vectors);
    cell.set_energy(cost.energy);
    cell.set_zf_energy(cost.zf_energy);
    cell.set_energy_bound(cost.energy_bound);
    cell.set_iterations_sum(cost.iterations);
    cell.set_solver(std::string(cost.solver));
    cell.set_pilot_dbfs(totals.downlink.pilot_dbfs);
    cell.set_rejected_messages(link_.rejected_messages());
    for (const auto& session : roster_.sessions()) {
        describe_terminal(*session, *cell.add_terminals());
    }
}

std::shared_ptr<link::Outbox> BaseStation::outbox(std::uint32_t terminal) {
    const auto session = roster_.find(terminal);
    return session ? std::shared_ptr<link::Outbox>(session, &session->outbox) : nullptr;
}

}  // namespace chipcell::bs
