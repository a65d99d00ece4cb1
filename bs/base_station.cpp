#include "bs/base_station.hpp"

#include <random>

#include "bs/metrics.hpp"
#include "runtime/codebook_file.hpp"

namespace chipcell::bs {
namespace {

using namespace std::chrono_literals;

int worker_count(int configured, const air::FrameFormat& format) {
    const int cores = static_cast<int>(std::thread::hardware_concurrency());
    return configured > 0 ? configured : std::clamp(cores, 1, format.groups());
}

}  // namespace

BaseStation::Prepared::Prepared(const Config& config, const air::FrameFormat& format,
                                const feedback::Codebooks& codebooks, int antennas,
                                std::uint16_t cell_id, dsp::Executor& workers) {
    CellConfig cell = config.complete_cell(codebooks);
    cell.parameters.antennas = antennas;
    try {
        downlink =
            std::make_unique<Downlink>(format, cell, cell_id, config.roster.max_terminals, workers);
        receiver = waveform::uplink_of(cell.parameters)
                       .make_receiver(format, cell.parameters, cell.options);
    } catch (const std::invalid_argument& error) {
        throw runtime::InputError(error.what());
    }
    running.config = config;
    running.cell = cell;
    running.precoder = downlink->precoder();
    running.detector = receiver->detector();

    LinkServer::Terms& terms = running.terms;
    terms.cell.id = cell_id;
    terms.cell.epoch_frames = cell.epoch_frames();
    terms.cell.report_lead_frames = cell.report_lead_frames();
    terms.cell.parameters = cell.parameters;
    terms.cell.uplink_lead_frames = cell.uplink_lead_frames;
    terms.sample_rate = format.sample_rate();
    terms.groups = format.groups();
    terms.csi_bytes = downlink->csi_bytes();
    terms.feature = downlink->needs();
    if (config.uses_codebooks()) {
        terms.codebooks = codebooks.names();
    }
    terms.setup = rpc::Setup{config.radio.downlink_hz(),
                             cell.parameters.has_uplink() ? config.radio.uplink_hz() : 0,
                             config.ip.enabled ? ip::Subnet(config.ip.subnet).text() : ""};
}

void BaseStation::check(const Config& config) {
    config.security.load();
    dsp::InlineExecutor worker;
    const air::FrameFormat format(config.radio.sample_rate);
    const Prepared unused(config, format, runtime::load_codebooks(config.codebooks),
                          config.radio_config().channels, 0, worker);
}

BaseStation::BaseStation(const Config& config, runtime::EventLoop& loop)
    : format_(config.radio.sample_rate),
      codebooks_(runtime::load_codebooks(config.codebooks)),
      credentials_(config.security.load()),
      cell_id_(static_cast<std::uint16_t>(std::random_device{}())),
      workers_(worker_count(config.workers, format_), "worker", Config::least_shared_work),
      running_(std::make_shared<const Running>(
          Prepared(config, format_, codebooks_, config.radio_config().channels, cell_id_, workers_)
              .running)),
      ip_(config.ip, loop),
      roster_(config.roster, &ip_),
      cell_(format_, running_.load()->cell, cell_id_, roster_, workers_),
      link_(config.link_address, credentials_, running_.load()->terms, roster_),
      radio_(config.radio_config(), config.radio.gain_control, !config.on_air),
      radio_loop_(radio_, cell_, format_, config.cell.lead_frames, radio_.config().channels,
                  config.lead_trim_ms),
      control_(config.control_address, credentials_, *this) {
    check_tallies();
    if (!config.dashboard_address.empty()) {
        dashboard_.emplace(config.dashboard_address, credentials_,
                           static_cast<control::Controlled&>(*this),
                           [this] { return radio_loop_.snapshot(); });
    }
    loop.every(500ms, [this] { control_.note_progress(radio_loop_.totals().due_frames); });
    loop.every(100ms, [this] {
        link_.tend();
        roster_.tend();
    });
    review();
    loop.every(telemetry::Board::period, [this] { review(); });
    runtime::log_info("on air at {:g} MHz, {:g} MS/s, {} workers; terminals on {}, operators on {}",
                      config.radio.downlink_hz() / 1e6, format_.sample_rate() / 1e6,
                      workers_.workers(), config.link_address, config.control_address);
}

// Going off the air comes first, since what follows may have to wait for clients.
BaseStation::~BaseStation() {
    radio_.retire();
}

CellSample BaseStation::sample() {
    const auto running = running_.load();
    const RadioLoop::Totals totals = radio_loop_.totals();
    const int capacity = format_.groups() * air::group_size;
    return {.on_air = running->config.on_air,
            .is_timed = radio_.mode() == radio::Mode::timed,
            .power_budget_dbfs = running->cell.options.power_budget_dbfs,
            .power_reduction_db = totals.downlink.power_reduction_db,
            .against_motion = waveform::downlink_of(running->cell.parameters)
                                  .against_motion(running->cell.parameters),
            .disturbed_share = cell_.uplink().disturbed_share(),
            .radio = radio_.sample(),
            .overload_level = totals.overload_level,
            .stream_limit = totals.overload_level > 0 ? totals.stream_limit : capacity,
            .capacity = capacity,
            .due_frames = totals.due_frames,
            .late_frames = totals.late_frames,
            .made_frames = totals.downlink.frames,
            .skipped_uplink_frames = cell_.uplink().skipped_frames(),
            .streams = totals.downlink.streams,
            .shed_for_power = totals.downlink.shed_for_power,
            .shed_for_conditioning = totals.downlink.shed_for_conditioning,
            .making_seconds = cell_.planning.seconds() + cell_.precoding.seconds(),
            .sending_seconds = radio_loop_.sending.seconds()};
}

// The radio thread only counts. Here its counts become problems.
void BaseStation::review() {
    std::vector<TerminalSample> terminals;
    for (const auto& session : roster_.sessions()) {
        terminals.push_back(sample_of(*session));
    }
    const double seconds = clock_.advance(radio_.air_seconds());
    std::unique_lock lock(health_mutex_);
    telemetry::Problems problems = health_.review(seconds, sample(), terminals);
    lock.unlock();
    if (const std::string problem = ip_.problem(); !problem.empty()) {
        problems.push_back(telemetry::describe_ip_problem(problem));
    }
    for (const rpc::Disagreement& each : link_.disagreements()) {
        problems.push_back({telemetry::Kind::settings_differ, each.problem, each.remedy});
    }
    // A terminal that is refused tries again every second.
    if (const auto refusal = link_.latest_refusal();
        refusal && std::chrono::steady_clock::now() - refusal->time < 2500ms) {
        problems.push_back(
            {telemetry::Kind::refused,
             fmt::format(
                 "{} is refused: {}",
                 refusal->terminal > 0 ? fmt::format("terminal {}", refusal->terminal) : "a caller",
                 runtime::printable(refusal->reason)),
             "mend what the reason names, or stop that terminal"});
    }
    board_.post(seconds, std::move(problems));
}

runtime::Values BaseStation::settings() {
    return runtime::values_of(running_.load()->config);
}

// All that can fail comes first. The radio has the antennas that it was opened with.
void BaseStation::change(std::span<const std::string> assignments) {
    const std::scoped_lock lock(changing_);
    const auto before = running_.load();
    const Config config = runtime::changed(before->config, assignments);
    radio_.check_gains(config.radio.rx_gain_db, config.radio.tx_gain_db);
    Prepared next(config, format_, codebooks_, radio_.config().channels, cell_id_, workers_);
    Running& running = next.running;
    running.terms.cell.version =
        before->terms.cell.version + (running.cell.parameters == before->cell.parameters ? 0 : 1);

    runtime::set_log_level(config.log_level);
    radio_.set_gains(config.radio.rx_gain_db, config.radio.tx_gain_db);
    radio_.mute(!config.on_air);
    link_.update(running.terms);
    cell_.change({++changes_, running.terms.cell.version, config.roster, std::move(next.downlink)},
                 std::move(next.receiver));
    running_ = std::make_shared<const Running>(std::move(running));
    // A lost radio has no epochs. Then the change waits for the first.
    for (int waited_ms = 0; cell_.serial_in_force() != changes_ && waited_ms < 1000; ++waited_ms) {
        std::this_thread::sleep_for(1ms);
    }
}

bool BaseStation::inspect(std::uint32_t terminal, v1::TerminalScope& scope) {
    const auto session = roster_.find(terminal);
    if (!session) {
        return false;
    }
    const precoding::SepTarget target(session->down().grant.modulation,
                                      std::clamp<double>(session->down().grant.sep, 1e-9, 0.5));
    const auto running = running_.load();
    const CellConfig& cell = running->cell;
    session->from_call.scope.show(
        waveform::downlink_of(cell.parameters).regions(cell.options, target), scope);
    return true;
}

std::shared_ptr<arq::Outbox> BaseStation::outbox(std::uint32_t terminal) {
    const auto session = roster_.find(terminal);
    return session ? session->sender.transfers : nullptr;
}

}  // namespace chipcell::bs
