#include "deploy/cli/soak/run.hpp"

#include "deploy/cli/cell/figures.hpp"

namespace chipcell::cli::soak {
namespace {

using namespace std::chrono_literals;

constexpr double poll_seconds = 0.1;
constexpr double warm_up_seconds = 1.8;
constexpr double most_points = 1000;
/// Of wall time, for the air to move on by one poll.
constexpr auto clock_patience = 120s;

SymbolCounts counts_of(const v1::LinkStatus& link) {
    return {link.symbols(), link.symbol_errors(), link.allowed_errors()};
}

}  // namespace

Run::Run(const Scenario& scenario, Rig& rig, Record& record)
    : scenario_(scenario),
      rig_(rig),
      record_(record),
      random_(scenario.cell.air().seed),
      end_seconds_(scenario.duration_seconds),
      calm_from_(warm_up_seconds),
      usages_(rig.services().size()),
      fewest_served_(scenario.users) {
    record.users.assign(scenario.users, UserLog(scenario.limits.stall_seconds));
    for (UserLog& user : record.users) {
        user.excuse(Record::start, 0);
    }
    for (const Service& service : rig.services()) {
        usages_[record.daemons.size()] = service.usage();
        record.daemons.push_back({service.name});
    }
    for (const Population& population : scenario.populations) {
        add_flows(population);
    }
    if (scenario.drill.population != nullptr) {
        drill_.emplace(scenario, rig, static_cast<Drill::Cell&>(*this), record.drill);
    }
}

bool Run::is_served(int id) const {
    return !is_poll_stale_ && record_.users[id - 1].is_served();
}

std::uint64_t Run::carried(int id, bool up) const {
    const v1::AttachedTerminal& seen = cell::find_terminal(last_cell_, id);
    return (up ? seen.uplink() : seen.downlink()).bytes_carried();
}

bool Run::kill(const Population* population) {
    Service& service = rig_.service_of(population);
    if (!service.is_up()) {
        return false;
    }
    const double now = rig_.now();
    fmt::print(stderr, "{:8.1f} s  drill: kill {}\n", now, runtime::printable(service.name));
    const int first_id = population != nullptr ? population->first_id : 1;
    const int users = population != nullptr ? population->users : scenario_.users;
    for (int id = first_id; id < first_id + users; ++id) {
        record_.users[id - 1].excuse(Record::drill_kill, now);
    }
    allow_recovery(population, now);
    service.kill();
    service.start();
    is_poll_stale_ = true;
    return true;
}

void Run::add_flows(const Population& population) {
    const control::ControlClient& base_station = rig_.service_of(nullptr).control;
    const control::ControlClient& host = rig_.service_of(&population).control;
    for (int id = population.first_id; id < population.first_id + population.users; ++id) {
        const auto add = [&](const control::ControlClient& from, const control::ControlClient& to,
                             double kbps) {
            if (kbps > 0) {
                flows_.push_back({id, std::make_unique<Flow>(
                                          Flow::Route{from, to, static_cast<std::uint32_t>(id)},
                                          Accounts(random_.next(), population.message_bytes),
                                          population.message_bytes * 8e-3 / kbps,
                                          [this] { return rig_.now(); })});
            }
        };
        add(base_station, host, population.down_kbps);
        add(host, base_station, population.up_kbps);
    }
}

bool Run::advance() {
    play_faults();
    const bool is_drilling = drill_ && !drill_->advance();
    const double now = rig_.now();
    if (is_drilling) {
        end_seconds_ = std::max(end_seconds_, now);
    }
    if (now < record_.seconds + poll_seconds) {
        if (std::chrono::steady_clock::now() > last_poll_ + clock_patience) {
            throw std::runtime_error("the lockstep clock stands still");
        }
        return false;
    }
    poll();
    play_churn(now);
    if (is_drilling || now < end_seconds_) {
        return false;
    }
    // A message that never ends shows in its latency.
    bool is_drained = true;
    for (const UserFlow& entry : flows_) {
        entry.flow->finish();
        is_drained = is_drained && !entry.flow->waiting_since() && entry.flow->counts().lost == 0;
    }
    return is_drained || now > end_seconds_ + scenario_.limits.latency_seconds + 1;
}

void Run::play_faults() {
    const std::vector<Fault>& faults = scenario_.faults;
    for (;;) {
        const double now = rig_.now();
        std::erase_if(active_faults_, [&](std::size_t index) {
            const bool is_over = faults[index].end <= now;
            if (is_over) {
                rig_.end(faults[index]);
            }
            return is_over;
        });
        if (next_fault_ == faults.size() || faults[next_fault_].start > now) {
            return;
        }
        const Fault& fault = faults[next_fault_];
        fmt::print(stderr, "{:8.1f} s  {}\n", now, runtime::printable(fault.name));
        if (fault.is_interferer()) {
            allow_errors(fault, now);
        } else {
            for (int id = fault.first_id; id <= fault.last_id; ++id) {
                record_.users[id - 1].excuse(static_cast<int>(next_fault_), fault.end);
            }
            allow_recovery(fault.population, fault.end);
        }
        rig_.begin(fault);
        active_faults_.push_back(next_fault_++);
    }
}

// A cell can learn its way round a tone, but no power cures a burst. A terminal steers its uplink
// by what it hears, so both of its links may suffer; the downlink owes nothing to what the base
// station hears.
void Run::allow_errors(const Fault& interferer, double now) {
    double until = now + scenario_.limits.recovery_seconds;
    if (interferer.kind == Fault::Kind::bursts) {
        until = std::max(until, interferer.end + UserLog::settling_seconds);
    }
    for (int id = interferer.first_id; id <= interferer.last_id; ++id) {
        record_.users[id - 1].overlook_up(until);
        if (!interferer.is_at_base_station) {
            record_.users[id - 1].overlook_down(until);
        }
    }
}

void Run::follow_interferers() {
    const auto is_interference = [](const v1::Problem& problem) {
        return problem.kind() == "interference";
    };
    if (std::ranges::none_of(record_.problems, is_interference)) {
        return;
    }
    for (const std::size_t index : active_faults_) {
        if (const Fault& fault = scenario_.faults[index]; fault.is_interferer()) {
            record_.notice_seconds.try_emplace(static_cast<int>(index),
                                               record_.seconds - fault.start);
        }
    }
}

void Run::allow_recovery(const Population* population, double fault_end) {
    quiet_from_ = std::max(quiet_from_, fault_end + scenario_.limits.recovery_seconds);
    if (population == nullptr) {
        calm_from_ = std::max(calm_from_, fault_end + scenario_.limits.recovery_seconds);
    }
}

double Run::draw_departure(const Population& population, double now) {
    return now - *population.stay_seconds * std::log(1 - random_.uniform());
}

void Run::play_churn(double now) {
    for (const Population& population : scenario_.populations) {
        const double back = now + population.away_seconds;
        if (!population.stay_seconds ||
            back + scenario_.limits.recovery_seconds > scenario_.duration_seconds) {
            continue;
        }
        for (int id = population.first_id; id < population.first_id + population.users; ++id) {
            if (!departures_.contains(id)) {
                departures_[id] = draw_departure(population, now);
            }
            UserLog& user = record_.users[id - 1];
            if (now >= departures_[id] && user.is_settled() && user.is_served()) {
                user.excuse(Record::absence, back);
                rig_.service_of(&population).control.drop(id, population.away_seconds);
                departures_[id] = draw_departure(population, back);
                ++record_.absences;
            }
        }
    }
}

void Run::poll() {
    std::vector<std::optional<v1::Status>> statuses;
    for (Service& service : rig_.services()) {
        statuses.push_back(service.status());
    }
    record_.problems.clear();
    for (const auto& status : statuses) {
        if (status) {
            record_.problems.insert(record_.problems.end(), status->problems().begin(),
                                    status->problems().end());
        }
    }
    is_poll_stale_ = false;
    last_poll_ = std::chrono::steady_clock::now();
    record_.seconds = rig_.now();
    record_.wall_seconds = (last_poll_ - start_) / 1.0s;
    follow_interferers();

    const v1::BaseStationStatus& cell =
        statuses[0] ? statuses[0]->base_station() : v1::BaseStationStatus::default_instance();
    if (statuses[0]) {
        count_frames(record_.seconds, cell);
    }
    record_.users_attached = cell.terminals_size();
    auto host = statuses.begin();
    for (const Population& population : scenario_.populations) {
        ++host;
        for (int i = 0; i < population.users; ++i) {
            follow_user(population.first_id + i,
                        *host ? &(*host)->terminal_host().terminals(i) : nullptr, cell);
        }
    }
    record_.delivery = {};
    for (const UserFlow& entry : flows_) {
        follow_flow(entry);
    }
    fewest_served_ = std::min(fewest_served_, record_.users_served());
    if (record_.seconds <
        point_seconds_ + std::max(0.45, scenario_.duration_seconds / most_points)) {
        return;
    }
    add_points();
    record_.air_mib = rig_.air_mib();
    for (std::size_t i = 0; i < statuses.size(); ++i) {
        if (statuses[i]) {
            measure(i);
        }
    }
}

// During a fault, calls queue up and daemons start afresh, and neither says anything of leaks.
void Run::measure(std::size_t daemon) {
    const Usage usage = rig_.services()[daemon].usage();
    DaemonRecord& kept = record_.daemons[daemon];
    if (record_.seconds >= quiet_from_) {
        kept.memory_mib.add(record_.seconds, usage.memory_mib);
        kept.descriptors.add(record_.seconds, usage.descriptors);
        kept.threads.add(record_.seconds, usage.threads);
    }
    const double before = std::exchange(usages_[daemon], usage).cpu_seconds;
    kept.cpu_seconds += usage.cpu_seconds - (usage.cpu_seconds >= before ? before : 0);
}

void Run::count_frames(double now, const v1::BaseStationStatus& cell) {
    if (cell.frames() < last_cell_.frames()) {
        last_cell_.Clear();  // it has been restarted
    }
    CellTotals& totals = record_.cell;
    const std::uint64_t frames = cell.frames() - last_cell_.frames();
    const std::uint64_t late = cell.late_frames() - last_cell_.late_frames();
    totals.frames += frames;
    totals.late_frames += late;
    if (now >= calm_from_) {
        totals.calm_frames += frames;
        totals.calm_late_frames += late;
    }
    if (now >= std::min(warm_up_seconds, scenario_.duration_seconds / 2)) {
        totals.made_frames += cell.made_frames() - last_cell_.made_frames();
        totals.streams += cell.streams_sum() - last_cell_.streams_sum();
        totals.vectors += cell.vectors() - last_cell_.vectors();
        totals.energy += cell.energy() - last_cell_.energy();
        totals.zf_energy += cell.zf_energy() - last_cell_.zf_energy();
    }
    last_cell_ = cell;
}

void Run::follow_user(int id, const v1::HostedTerminal* own, const v1::BaseStationStatus& cell) {
    const v1::AttachedTerminal& seen = cell::find_terminal(cell, id);
    UserLog::Reading reading;
    if (own != nullptr && seen.has_downlink()) {
        reading = {counts_of(seen.downlink()), counts_of(seen.uplink()),
                   own->problem().empty() && (seen.ranged() || !seen.has_uplink())};
    }
    UserLog& user = record_.users[id - 1];
    if (const char* what = user.observe(record_.seconds, reading)) {
        note_disturbance(id, what);
    }
    for (const auto& [cause, seconds] : user.recoveries()) {
        record_.recovery_seconds[cause] = std::max(record_.recovery_seconds[cause], seconds);
    }
}

void Run::follow_flow(const UserFlow& entry) {
    record_.delivery += entry.flow->counts();
    const std::vector<Flow::Message> messages = entry.flow->take_messages();
    const UserLog& user = record_.users[entry.id - 1];
    if (!user.is_settled()) {
        return;
    }
    const auto note_wait = [&](double start, double end) {
        record_.longest_wait_seconds =
            std::max(record_.longest_wait_seconds, end - std::max(start, user.settled_since()));
    };
    note_wait(entry.flow->waiting_since().value_or(record_.seconds), record_.seconds);
    for (const Flow::Message& message : messages) {
        note_wait(message.start, message.end);
        if (message.start >= user.settled_since() && message.arrived) {
            const double ms = 1e3 * (message.end - message.start);
            ++record_.latencies_ms[static_cast<int>(std::lround(ms))];
            slowest_message_ms_ = std::fmax(slowest_message_ms_, ms);
        } else if (message.start >= user.settled_since()) {
            note_disturbance(entry.id, "had a message fail");
        }
    }
}

void Run::note_disturbance(int id, std::string_view what) {
    if (record_.disturbances++ == 0) {
        record_.first_disturbance =
            fmt::format("user {} {} at {:.1f} s", id, what, record_.seconds);
    }
}

void Run::add_points() {
    const double now = point_seconds_ = record_.seconds;
    const SymbolCounts symbols = std::exchange(point_symbols_, record_.symbols());
    const CellTotals cell = std::exchange(point_cell_, record_.cell);
    record_.served.add(now, std::exchange(fewest_served_, scenario_.users));
    record_.errors_over_target.add(now,
                                   static_cast<double>(point_symbols_.errors - symbols.errors) /
                                       (point_symbols_.allowed_errors - symbols.allowed_errors));
    record_.late_percent.add(now, 100 * cell::ratio(point_cell_.late_frames - cell.late_frames,
                                                    point_cell_.frames - cell.frames));
    record_.slowest_message_ms.add(now, std::exchange(slowest_message_ms_, NAN));
}

}  // namespace chipcell::cli::soak
