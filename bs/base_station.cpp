#include "bs/base_station.hpp"

#include <random>

#include "chipcell/v1/control.pb.h"
#include "runtime/codebook_file.hpp"

namespace chipcell::bs {
namespace {

using namespace std::chrono_literals;

constexpr auto review_period = 5s;

int worker_count(int configured, const air::FrameFormat& format) {
    const int cores = static_cast<int>(std::thread::hardware_concurrency());
    return configured > 0 ? configured : std::clamp(cores, 1, format.groups());
}

void describe_link(const LinkGauges& gauges, std::uint64_t offered, std::uint64_t carried,
                   v1::LinkStatus& link) {
    link.set_width(gauges.width);
    link.set_modulation(std::string(dsp::name_of(gauges.modulation)));
    link.set_code_rate(
        std::string(coding::code_rate_names[static_cast<int>(gauges.code_rate.load())]));
    link.set_sep_target(
        std::stod(fmt::format("{}", gauges.sep.load())));  // 0.001, not 0.0010000000475
    link.set_margin_db(gauges.margin_db);
    link.set_noise_dbfs(gauges.noise_dbfs);
    link.set_symbols(gauges.symbols.value());
    link.set_symbol_errors(gauges.symbol_errors.value());
    link.set_allowed_errors(gauges.allowed_errors);
    link.set_bytes_offered(offered);
    link.set_bytes_carried(carried);
}

}  // namespace

BaseStation::BaseStation(const Config& config, runtime::EventLoop& loop)
    : config_(config),
      format_(config.radio.sample_rate),
      codebooks_(runtime::load_codebooks(config.codebooks)),
      cell_config_(config.complete_cell(codebooks_)),
      cell_id_(static_cast<std::uint16_t>(std::random_device{}())),
      ip_(config.ip, loop),
      roster_(config.roster, &ip_),
      workers_(worker_count(config.workers, format_)),
      cell_(format_, cell_config_, cell_id_, roster_, workers_),
      link_(config.link_address,
            {{cell_id_, config.cell.epoch_frames, config.cell.report_lead_frames(),
              cell_config_.parameters, config.cell.uplink.waveform, config.cell.uplink.lead_frames},
             format_.sample_rate(),
             format_.groups(),
             cell_.downlink().csi_bytes(),
             config.uses_codebooks() ? codebooks_.names() : std::vector<feedback::CodebookName>{}},
            roster_),
      radio_(config.radio_config(), config.radio.gain_control),
      radio_loop_(radio_, cell_, format_, config.cell.lead_frames,
                  cell_config_.parameters.antennas),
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
    const auto made = std::max<std::uint64_t>(now.downlink.frames - before.downlink.frames, 1);
    if (const std::uint64_t late = now.late_frames - before.late_frames) {
        const double making_ms = (now.making_time - before.making_time) / 1.0ms / made;
        runtime::log_warning(
            "{} late frames in {} s: precoding took {:.1f} ms of a 3.0 ms frame; {}", late,
            review_period.count(), making_ms,
            making_ms > 2 ? "raise precoder.workers or lower the rate"
                          : "the radio or its thread was kept waiting, so free a core or raise "
                            "radio.lead_frames");
    }
    const std::uint64_t skipped = cell_.uplink().skipped_frames();
    if (const std::uint64_t count = skipped - std::exchange(skipped_reviewed_, skipped)) {
        runtime::log_warning(
            "{} uplink frames skipped in {} s: samples were lost, or uplink.detector is too slow",
            count, review_period.count());
    }
    if (const std::uint64_t shed = now.downlink.shed_for_power - before.downlink.shed_for_power) {
        runtime::log_warning(
            "cell.power_budget_dbfs = {:g} cost {:.2g} streams a frame in the last {} s, and muted "
            "{} frames",
            config_.cell.transmitter.power_budget_dbfs, static_cast<double>(shed) / made,
            review_period.count(), now.downlink.muted_frames - before.downlink.muted_frames);
    }
}

void BaseStation::describe(v1::Status& status) {
    status.set_sample_rate(format_.sample_rate());
    v1::BaseStationStatus& cell = *status.mutable_base_station();
    cell.set_waveform(std::string(waveform::downlink_names()[config_.cell.parameters.waveform]));
    cell.set_precoder(std::string(cell_.downlink().precoder()));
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
    cell.set_uplink(
        std::string(waveform::uplink_names[static_cast<int>(config_.cell.uplink.waveform)]));
    cell.set_detector(std::string(cell_.uplink().detector()));
    cell.set_skipped_uplink_frames(cell_.uplink().skipped_frames());
    cell.set_pmepr_db(static_cast<float>(to_db(totals.downlink.pmepr)));
    link::describe_radio(radio_, *cell.mutable_radio());
    cell.set_antennas(cell_config_.parameters.antennas);
    cell.set_interleaver(totals.downlink.interleaver);
    cell.set_uplink_interleaver(cell_.uplink().interleaver());
    cell.set_feedback_bits(link_.feedback_bits());
    status.set_ip_problem(ip_.problem());
    cell.set_rejected_messages(link_.rejected_messages());
    for (const auto& session : roster_.sessions()) {
        describe_terminal(*session, *cell.add_terminals());
    }
}

void BaseStation::describe_terminal(const Session& session, v1::AttachedTerminal& terminal) {
    terminal.set_id(session.id);
    terminal.set_name(session.name);
    describe_link(session.down, session.sender.offered(), session.sender.acknowledged(),
                  *terminal.mutable_downlink());
    if (session.transmits) {
        describe_link(session.up, session.receiver.offered(), session.receiver.received(),
                      *terminal.mutable_uplink());
    }
    terminal.set_ranged(session.ranged);
    terminal.set_advance_us(static_cast<float>(1e6 * session.advance / format_.sample_rate()));
    terminal.set_carrier_correction_hz(session.carrier_hz);
    terminal.set_packets_dropped(ip_.counters(session.id).dropped);
}

std::shared_ptr<link::Outbox> BaseStation::outbox(std::uint32_t terminal) {
    const auto session = roster_.find(terminal);
    return session ? session->sender.transfers : nullptr;
}

}  // namespace chipcell::bs
