#include "deploy/cli/soak/scenario.hpp"

#include <fmt/format.h>

#include "dsp/random.hpp"
#include "runtime/configuration.hpp"

namespace chipcell::cli::soak {
namespace {

using runtime::InputError;
using runtime::printable;
using runtime::Settings;
using Kind = Fault::Kind;

constexpr double longest_seconds = 30 * 86400;
constexpr int max_populations = 32;
constexpr int max_fault_tables = 1000;
constexpr std::size_t max_faults = 100000;
/// Each needs two threads here, and two in the daemons.
constexpr int max_flows = 256;
/// Each has four processes at a time.
constexpr int max_drill_users = 32;

struct FaultTable {
    std::optional<int> kind;
    std::optional<double> at_seconds;
    double seconds = 1;
    std::optional<double> every_seconds;
    std::optional<double> mean_gap_seconds;
    std::string target;
    std::optional<int> user;
    double delay_ms = 50;
    std::vector<std::string> assignments;
    std::optional<double> tone_dbfs;
    std::optional<double> tone_hz;
    std::optional<double> burst_dbfs;
    std::optional<double> burst_ms;
    std::optional<double> burst_period_ms;
};

struct File {
    int version = 1;
    std::vector<std::string> assignments;
    std::map<int, Population> populations;
    std::map<int, FaultTable> faults;
    std::string drill_target;
};

std::span<const std::string_view> kind_names() {
    static const auto names = [] {
        std::vector<std::string_view> all{"kill",   "restart", "pause", "cut",   "delay",
                                          "outage", "set",     "tone",  "bursts"};
        all.insert(all.end(), emulator::fault_names.begin(), emulator::fault_names.end());
        return all;
    }();
    return names;
}

void declare_population(Settings& keys, Population& row) {
    keys.text("name", row.name, "What faults and reports call it");
    keys.integer("users", row.users, 1, ms::Config::max_terminals, "How many");
    keys.choice("channel", row.channel, channel::profile_names, "Their delay profile");
    keys.real("speed_kmh", row.speed_kmh, 0, 500, "Sets their Doppler shift");
    keys.real("path_loss_db", row.path_loss_db, 0, 100, "Added to the air's");
    keys.choice("modulation", row.modulation, dsp::all_modulation_names, "Of their downlink");
    keys.real("sep", row.sep, 1e-9, 0.3, "Their downlink's target");
    keys.real("down_kbps", row.down_kbps, 0, 1e5, "Checked data to each");
    keys.real("up_kbps", row.up_kbps, 0, 1e5, "Checked data from each");
    keys.integer("message_bytes", row.message_bytes, 1, 1 << 19, "The size of each transfer");
    keys.real("stay_seconds", row.stay_seconds, 1, longest_seconds,
              "The mean time until one leaves");
    keys.real("away_seconds", row.away_seconds, 0, 86400, "The time until it comes back");
}

void declare_fault(Settings& keys, FaultTable& row) {
    keys.choice("kind", row.kind, kind_names(), "What happens");
    keys.real("at_seconds", row.at_seconds, 0, longest_seconds, "When");
    keys.real("seconds", row.seconds, 0, 86400, "For how long");
    keys.real("every_seconds", row.every_seconds, 1, longest_seconds, "Repeats it");
    keys.real("mean_gap_seconds", row.mean_gap_seconds, 0.1, longest_seconds,
              "Repeats it at random");
    keys.text("target", row.target, "bs, a population's name, or terminals for an interferer");
    keys.integer("user", row.user, 1, ms::Config::max_terminals, "Only this one of the population");
    keys.real("delay_ms", row.delay_ms, 0, 1e4, "Each way, for a delay");
    keys.texts("set", row.assignments, "KEY=VALUE, for a set");
    constexpr double widest_hz = channel::max_sample_rate / 2;
    keys.real("tone_dbfs", row.tone_dbfs, -200, 20, "A tone's power");
    keys.real("tone_hz", row.tone_hz, -widest_hz, widest_hz, "From the receiver's frequency");
    keys.real("burst_dbfs", row.burst_dbfs, -200, 20, "The power during a burst");
    keys.real("burst_ms", row.burst_ms, 0.01, 60000, "The length of a burst");
    keys.real("burst_period_ms", row.burst_period_ms, 0.01, 60000, "From one burst to the next");
}

void declare_drill(Settings& keys, std::string& target, DrillPlan& drill) {
    keys.text("drill.target", target, "The population whose users send and receive the files");
    keys.integer("drill.transfers", drill.transfers, 1, 1000000, "Files each way, for all of them");
    keys.real("drill.large_percent", drill.large_percent, 0, 100, "Files over the ARQ's window");
    keys.real("drill.client_kill_percent", drill.client_kill_percent, 0, 100,
              "Transfers whose sender or reader is killed");
    keys.real("drill.daemon_kill_percent", drill.daemon_kill_percent, 0, 100,
              "Transfers in which a daemon is killed");
}

void declare_limits(Settings& keys, Limits& limits) {
    keys.real("limits.attach_seconds", limits.attach_seconds, 0, 3600,
              "Until all are first served");
    keys.real("limits.recovery_seconds", limits.recovery_seconds, 0, 3600,
              "After a fault or an absence");
    keys.real("limits.stall_seconds", limits.stall_seconds, 0, 3600,
              "Without symbols, and without a fault");
    keys.real("limits.latency_seconds", limits.latency_seconds, 0, 3600, "Of the slowest message");
    keys.real("limits.transfer_seconds", limits.transfer_seconds, 0, 86400,
              "Until the sender of a drill's file has its answer");
    keys.real("limits.notice_seconds", limits.notice_seconds, 0, 3600,
              "Until a daemon reports an interferer");
    keys.real("limits.late_frames_percent", limits.late_frames_percent, 0, 100, "Outside faults");
    keys.real("limits.confidence", limits.confidence, 0.5, 0.999999,
              "Of the test of all error rates");
    keys.real("limits.memory_growth_mib", limits.memory_growth_mib, 0, 1e6, "Of any daemon");
    keys.integer("limits.descriptor_growth", limits.descriptor_growth, 0, 100000, "Of any daemon");
    keys.integer("limits.thread_growth", limits.thread_growth, 0, 100000, "Of any daemon");
}

File read_file(const std::string& path, Scenario& scenario) {
    File file;
    Settings keys;
    keys.one_of("version", file.version, {1}, "Of this format");
    keys.real("duration_seconds", scenario.duration_seconds, 1, longest_seconds, "Of air time");
    keys.texts("set", file.assignments, "KEY=VALUE, as for demo --set");
    keys.list("population", file.populations, max_populations, declare_population);
    keys.list("fault", file.faults, max_fault_tables, declare_fault);
    declare_drill(keys, file.drill_target, scenario.drill);
    declare_limits(keys, scenario.limits);
    keys.load(path);
    return file;
}

/// Runs `step`, and says where its error arose.
void at(std::string_view place, const std::function<void()>& step) {
    try {
        step();
    } catch (const std::exception& error) {
        std::string_view message = error.what();
        for (const std::string_view origin : {"--set: ", "nothing was changed: "}) {
            message.remove_prefix(message.starts_with(origin) ? origin.size() : 0);
        }
        throw InputError(fmt::format("{}: {}", place, message));
    }
}

const Population* find_population(const Scenario& scenario, const std::string& name) {
    const auto found = std::ranges::find(scenario.populations, name, &Population::name);
    return found != scenario.populations.end() ? &*found : nullptr;
}

void add_population(Scenario& scenario, Population population) {
    const auto is_plain = [](unsigned char c) {
        return c >= 128 || (c >= ' ' && c != '/' && c != 127);
    };
    if (population.name.empty() || population.name.size() > 64 ||
        !std::ranges::all_of(population.name, is_plain)) {
        throw InputError(
            "it needs a name of 1 to 64 bytes without '/', since that names its log too");
    }
    if (population.name == "bs" || find_population(scenario, population.name) != nullptr) {
        throw InputError(fmt::format("the name \"{}\" is taken", printable(population.name)));
    }
    population.first_id = scenario.users + 1;
    scenario.users += population.users;
    if (scenario.users > emulator::max_terminals) {
        throw InputError(fmt::format("that makes {} users; the limit is {}", scenario.users,
                                     emulator::max_terminals));
    }
    if (population.up_kbps > 0 && !scenario.cell.host().transmit) {
        throw InputError("up_kbps needs an uplink");
    }
    for (int id = population.first_id; id <= scenario.users; ++id) {
        if (population.sep) {
            scenario.cell.set(fmt::format("terminal.{}.sep={}", id, *population.sep));
        }
        if (population.modulation) {
            scenario.cell.set(
                fmt::format("terminal.{}.modulation={}", id, dsp::name_of(*population.modulation)));
        }
    }
    emulator::LinkConfig link;
    scenario.shape(population, link);
    emulator::check(link);
    scenario.populations.push_back(population);
}

channel::Interference interference_of(const FaultTable& table, Kind kind, double sample_rate) {
    if (kind == Kind::tone ? !table.tone_dbfs : table.tone_dbfs || table.tone_hz) {
        throw InputError(
            "kind = \"tone\" needs tone_dbfs, and no other kind takes that or tone_hz");
    }
    if (kind == Kind::bursts ? !table.burst_dbfs
                             : table.burst_dbfs || table.burst_ms || table.burst_period_ms) {
        throw InputError(
            "kind = \"bursts\" needs burst_dbfs, and no other kind takes that, burst_ms or "
            "burst_period_ms");
    }
    const channel::Interference usual;
    const channel::Interference interference{
        table.tone_dbfs.value_or(usual.tone_dbfs), table.tone_hz.value_or(usual.tone_hz),
        table.burst_dbfs.value_or(usual.burst_dbfs), table.burst_ms.value_or(usual.burst_ms),
        table.burst_period_ms.value_or(usual.burst_period_ms)};
    emulator::check(interference, sample_rate);
    return interference;
}

Fault first_of(const FaultTable& table, const Scenario& scenario) {
    if (!table.kind || !table.at_seconds || table.target.empty()) {
        throw InputError("it needs kind, at_seconds and target");
    }
    Fault fault;
    fault.kind = static_cast<Kind>(std::min(*table.kind, static_cast<int>(Kind::radio)));
    fault.radio = static_cast<emulator::Fault>(*table.kind - static_cast<int>(fault.kind));
    fault.start = *table.at_seconds;
    fault.end = fault.start + (fault.kind == Kind::set ? 0 : table.seconds);
    fault.delay_seconds = table.delay_ms / 1e3;
    fault.assignments = table.assignments;
    fault.interference =
        interference_of(table, fault.kind, scenario.cell.base_station().radio.sample_rate);
    fault.population = find_population(scenario, table.target);
    fault.is_at_base_station = table.target == "bs";
    if (fault.population == nullptr && !fault.is_at_base_station &&
        !(fault.is_interferer() && table.target == "terminals")) {
        throw InputError(fmt::format("target = \"{}\" is neither bs nor a population{}",
                                     printable(table.target),
                                     fault.is_interferer() ? ", nor terminals" : ""));
    }
    fault.first_id = fault.population != nullptr ? fault.population->first_id : 1;
    fault.last_id =
        fault.population != nullptr ? fault.first_id + fault.population->users - 1 : scenario.users;
    fault.name = fmt::format("{} {}", kind_names()[*table.kind], table.target);
    if (table.user) {
        if (fault.population == nullptr || *table.user > fault.population->users ||
            (fault.kind != Kind::radio && fault.kind != Kind::outage && !fault.is_interferer())) {
            throw InputError(
                "user must be one of the target's, and is only for an outage, an interferer or a "
                "radio's fault");
        }
        fault.first_id = fault.last_id = fault.first_id + *table.user - 1;
        fault.name += fmt::format(" user {}", *table.user);
    }
    if (fault.assignments.empty() == (fault.kind == Kind::set)) {
        throw InputError("kind = \"set\" and set = [\"KEY=VALUE\"] go together");
    }
    if (fault.kind == Kind::set && fault.population == nullptr) {
        runtime::changed(scenario.cell.base_station(), fault.assignments);
    } else if (fault.kind == Kind::set) {
        runtime::changed(scenario.cell.host(), fault.assignments);
    }
    return fault;
}

void add_faults(Scenario& scenario, const FaultTable& table, std::uint64_t seed, int number) {
    if (table.every_seconds && table.mean_gap_seconds) {
        throw InputError("give either every_seconds or mean_gap_seconds");
    }
    const double last_end = scenario.duration_seconds - scenario.limits.recovery_seconds;
    Fault fault = first_of(table, scenario);
    scenario.faults_left_out += fault.end > last_end ? 1 : 0;
    auto random = dsp::Random::keyed(seed, number);
    while (fault.end <= last_end) {
        if (scenario.faults.size() == max_faults) {
            throw InputError(fmt::format("its repeats pass the limit of {} faults", max_faults));
        }
        scenario.faults.push_back(fault);
        const double period =
            table.mean_gap_seconds
                ? fault.end - fault.start - *table.mean_gap_seconds * std::log(1 - random.uniform())
                : table.every_seconds.value_or(longest_seconds + 1);
        fault.start += period;
        fault.end += period;
    }
}

void add_drill(Scenario& scenario, const std::string& target) {
    const Population* const population = find_population(scenario, target);
    if (population == nullptr) {
        throw InputError(fmt::format("target = \"{}\" is not a population", printable(target)));
    }
    if (population->down_kbps > 0 || population->up_kbps > 0) {
        throw InputError(
            "its target cannot have down_kbps or up_kbps too, since a user has one reader each "
            "way");
    }
    if (population->users > max_drill_users) {
        throw InputError(fmt::format("its target has {} users; the limit is {}", population->users,
                                     max_drill_users));
    }
    scenario.drill.population = population;
}

// A daemon cannot be paused while it is dead, and the end of one outage would end another.
// An interferer clashes only with its own kind, of which a receiver has one.
void check_overlaps(const std::vector<Fault>& faults) {
    std::map<std::tuple<const Population*, int, int>, const Fault*> latest;
    std::map<std::pair<Kind, int>, const Fault*> latest_interferer;
    const auto follow = [](const Fault*& last, const Fault& fault) {
        const Fault* const earlier = std::exchange(last, &fault);
        if (earlier != nullptr && fault.start < earlier->end) {
            throw InputError(fmt::format("\"{}\" at {:g} s starts before \"{}\" has ended",
                                         printable(fault.name), fault.start,
                                         printable(earlier->name)));
        }
    };
    for (const Fault& fault : faults) {
        if (!fault.is_interferer()) {
            follow(latest[{fault.population, fault.first_id, fault.last_id}], fault);
            continue;
        }
        for (int node = fault.first_node(); node <= fault.last_node(); ++node) {
            follow(latest_interferer[{fault.kind, node}], fault);
        }
    }
}

void check_cell(const Scenario& scenario) {
    if (scenario.populations.empty()) {
        throw InputError("it needs a [[population]]");
    }
    int flows = 0;
    for (const Population& population : scenario.populations) {
        flows += population.users *
                 ((population.down_kbps > 0 ? 1 : 0) + (population.up_kbps > 0 ? 1 : 0));
    }
    if (flows > max_flows) {
        throw InputError(
            fmt::format("it has {} flows of data, one for each user and direction; the limit is {}",
                        flows, max_flows));
    }
    scenario.cell.base_station().check();
    scenario.cell.host().check();
    check_overlaps(scenario.faults);
}

}  // namespace

std::string Fault::description() const {
    const std::string details = is_interferer() ? emulator::describe(interference)
                                                : fmt::format("{}", fmt::join(assignments, " "));
    return details.empty() ? name : name + ": " + details;
}

Scenario::Scenario(const ScenarioSource& source) : name(std::filesystem::path(source.path).stem()) {
    const File file = read_file(source.path, *this);
    const std::string path = printable(source.path);
    duration_seconds = source.duration_seconds.value_or(duration_seconds);
    if (!(duration_seconds >= 1 && duration_seconds <= longest_seconds)) {
        throw InputError(fmt::format("--duration {} is not supported; use 1 to {} seconds",
                                     duration_seconds, longest_seconds));
    }
    cell.set("bs.link.listen=" + cell::free_address());
    cell.set("bs.control.listen=" + cell::free_address());
    cell.set("cell.test_pattern=true");
    cell.set("adaptation.enabled=false");
    for (const std::string& assignment : file.assignments) {
        at(path + ": set", [&] { cell.set(assignment); });
    }
    for (const std::string& assignment : source.assignments) {
        cell.set(assignment);
    }
    cell.complete();
    for (const auto& entry : file.populations) {
        at(fmt::format("{}: population {}", path, entry.first),
           [&] { add_population(*this, entry.second); });
    }
    std::uint64_t seed = 0;
    at(path, [&] { seed = cell.air().seed; });
    for (const auto& entry : file.faults) {
        at(fmt::format("{}: fault {}", path, entry.first),
           [&] { add_faults(*this, entry.second, seed, entry.first); });
    }
    if (!file.drill_target.empty() || drill != DrillPlan{}) {
        at(path + ": drill", [&] { add_drill(*this, file.drill_target); });
    }
    std::ranges::stable_sort(faults, {}, &Fault::start);
    at(path, [&] { check_cell(*this); });
}

void Scenario::shape(const Population& population, emulator::LinkConfig& link) const {
    constexpr double light_kmh = 299792458 * 3.6;
    link.channel = population.channel.value_or(link.channel);
    link.path_loss_db += population.path_loss_db.value_or(0);
    if (population.speed_kmh) {
        link.doppler_hz =
            *population.speed_kmh / light_kmh * cell.base_station().radio.downlink_hz();
    }
}

}  // namespace chipcell::cli::soak
