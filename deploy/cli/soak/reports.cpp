#include "deploy/cli/soak/reports.hpp"

#include <fstream>
#include <nlohmann/json.hpp>

#include "deploy/cli/cell/figures.hpp"
#include "deploy/cli/report.hpp"
#include "deploy/cli/soak/preview.hpp"

namespace chipcell::cli::soak {
namespace {

using nlohmann::json;

constexpr std::string_view page = R"(<!doctype html>
<html lang="en"><meta charset="utf-8"><title>Soak: {name}</title>
<style>
body {{ font: 15px sans-serif; color: #1c2430; max-width: 76rem; margin: 2rem auto; padding: 0 1rem }}
th, td {{ text-align: left; padding: .2rem 1.2rem .2rem 0; border-bottom: 1px solid #dde }}
table {{ border-collapse: collapse }} .passed {{ color: #17733c }} .FAILED {{ color: #b3261e; font-weight: bold }}
main {{ display: grid; grid-template-columns: repeat(auto-fill, minmax(22rem, 1fr)); gap: 1rem }}
</style>
<h1>Soak: {name} <span class="{verdict}">{verdict}</span></h1>
<p>{summary}</p>
<table>{checks}</table>
<h2>Over time</h2><main>{plots}</main>
<h2>Faults</h2><table><tr><th>At, s<th>Fault<th>Lasted, s<th>Slowest recovery, s<th>Noticed after, s{faults}</table>
<h2>Users</h2><table><tr><th>Id<th>Population<th>Symbols<th>SER<th>Target<th>Uplink SER<th>Target{users}</table>
<script>{library}</script>
<script>for (const canvas of document.querySelectorAll('canvas')) new Chart(canvas, JSON.parse(canvas.dataset.chart));</script>
</html>
)";

/// For both HTML and XML, in text or in an attribute.
std::string escape(std::string_view text) {
    std::string escaped;
    for (const char c : runtime::printable(text)) {
        escaped += std::string_view("<>&\"'").find(c) == std::string_view::npos
                       ? std::string(1, c)
                       : fmt::format("&#{};", int{c});
    }
    return escaped;
}

const char* verdict(bool passed) {
    return passed ? "passed" : "FAILED";
}

double recovery_of(const Record& record, int cause) {
    return record.recovery_seconds.contains(cause) ? record.recovery_seconds.at(cause) : NAN;
}

double notice_of(const Record& record, int fault) {
    return record.notice_seconds.contains(fault) ? record.notice_seconds.at(fault) : NAN;
}

double target_of(const SymbolCounts& counts) {
    return counts.allowed_errors / static_cast<double>(counts.symbols);
}

void for_each_user(const Outcome& outcome,
                   const std::function<void(int, const Population&, const SymbolCounts&,
                                            const SymbolCounts&)>& visit) {
    for (const Population& population : outcome.scenario.populations) {
        for (int id = population.first_id; id < population.first_id + population.users; ++id) {
            const UserLog& user = outcome.record.users[id - 1];
            visit(id, population, user.down.total(), user.up.total());
        }
    }
}

Report report_of(const DrillCounts& drill) {
    return Report()
        .add("files", drill.planned)
        .add("read", drill.read)
        .add("failed", drill.failed)
        .add("lost", drill.lost)
        .add("unannounced", drill.unannounced)
        .add("wrong", drill.wrong)
        .add("senders_killed", drill.senders_killed)
        .add("readers_killed", drill.readers_killed)
        .add("daemons_killed", drill.daemons_killed);
}

using Lines = std::vector<std::pair<std::string, const Series*>>;

std::string plot(const char* title, const Lines& lines) {
    constexpr std::array colours{"#1f66c1", "#c8551b", "#17733c", "#8a3fb5", "#8c6d1f", "#555"};
    json chart = json::parse(R"({"type": "line", "options": {"animation": false, "aspectRatio": 1.4,
        "scales": {"x": {"type": "linear", "title": {"display": true, "text": "air time, s"}}, "y": {"beginAtZero": true}}}})");
    chart["options"]["plugins"] = {
        {"title", {{"display", true}, {"text", title}}},
        {"legend", {{"display", lines.size() > 1}, {"labels", {{"boxWidth", 10}}}}}};
    json& sets = chart["data"]["datasets"];
    for (const auto& [label, series] : lines) {
        json points = json::array();
        for (std::size_t i = 0; i < series->values.size(); ++i) {
            points.push_back({{"x", std::round(100 * series->seconds[i]) / 100},
                              {"y", std::round(100 * series->values[i]) / 100}});
        }
        const char* colour = colours[sets.size() % colours.size()];
        sets.push_back({{"label", label},
                        {"data", points},
                        {"borderColor", colour},
                        {"backgroundColor", colour},
                        {"borderWidth", 1.5},
                        {"pointRadius", 0}});
    }
    return fmt::format(
        "<div><canvas role=\"img\" aria-label=\"{}\" data-chart=\"{}\"></canvas></div>\n", title,
        escape(chart.dump(-1, ' ', false, json::error_handler_t::replace)));
}

std::string plots(const Record& record) {
    const auto of_daemons = [&](Series DaemonRecord::*series) {
        Lines lines;
        for (const DaemonRecord& daemon : record.daemons) {
            lines.emplace_back(daemon.name, &(daemon.*series));
        }
        return lines;
    };
    return plot("Users served", {{"", &record.served}}) +
           plot("Downlink error rate over its target", {{"", &record.errors_over_target}}) +
           plot("Slowest message, ms", {{"", &record.slowest_message_ms}}) +
           plot("Late frames, %", {{"", &record.late_percent}}) +
           plot("Memory, MiB", of_daemons(&DaemonRecord::memory_mib)) +
           plot("Descriptors", of_daemons(&DaemonRecord::descriptors)) +
           plot("Threads", of_daemons(&DaemonRecord::threads));
}

}  // namespace

std::string to_json(const Outcome& outcome) {
    const Record& record = outcome.record;
    std::vector<Report> checks;
    for (const Check& check : outcome.checks) {
        checks.emplace_back()
            .add("name", check.name)
            .add("passed", check.passed)
            .add("detail", check.detail);
    }
    std::vector<Report> faults;
    for (const Fault& fault : outcome.scenario.faults) {
        const int index = static_cast<int>(faults.size());
        faults.push_back(fault_report(fault).add("recovery_seconds", recovery_of(record, index)));
        if (fault.is_interferer()) {
            faults.back().add("notice_seconds", notice_of(record, index));
        }
    }
    std::vector<Report> daemons;
    for (const DaemonRecord& daemon : record.daemons) {
        daemons.emplace_back()
            .add("name", daemon.name)
            .add("cpu_seconds", daemon.cpu_seconds)
            .add("memory_mib", daemon.memory_mib.peak())

            .add("memory_growth_mib", daemon.memory_mib.growth())
            .add("descriptors", daemon.descriptors.peak())
            .add("descriptor_growth", daemon.descriptors.growth())
            .add("threads", daemon.threads.peak())
            .add("thread_growth", daemon.threads.growth());
    }
    std::vector<Report> users;
    for_each_user(outcome, [&](int id, const auto& population, const auto& down, const auto& up) {
        users.emplace_back()
            .add("id", id)
            .add("population", population.name)
            .add("symbols", down.symbols)
            .add("symbol_errors", down.errors)
            .add("sep_target", target_of(down))
            .add("uplink_symbols", up.symbols)
            .add("uplink_symbol_errors", up.errors)
            .add("uplink_sep_target", target_of(up));
    });
    std::vector<Report> problems;
    for (const v1::Problem& problem : record.problems) {
        problems.emplace_back()
            .add("problem", problem.problem())
            .add("remedy", problem.remedy())
            .add("kind", problem.kind());
    }
    const CellTotals& cell = record.cell;
    const auto power_db = [&](double energy) {
        return to_db(energy / static_cast<double>(cell.vectors)) -
               outcome.scenario.cell.air().noise_dbfs;
    };
    return Report()
        .add("scenario", outcome.scenario.name)
        .add("passed", outcome.passed())
        .add("seconds", record.seconds)
        .add("users_attached", record.users_attached)
        .add("frames", cell.frames)
        .add("late_frames", cell.late_frames)
        .add("streams", cell::ratio(cell.streams, cell.made_frames))
        .add("realtime_factor", record.seconds / record.wall_seconds)
        .add("symbols", record.symbols().symbols)
        .add("symbol_errors", record.symbols().errors)
        .add("tx_power_db", power_db(cell.energy))
        .add("zf_power_db", power_db(cell.zf_energy))
        .add("bytes_delivered", record.delivery.bytes)
        .add("bytes_corrupt", record.delivery.corrupt_bytes)
        .add("messages_delivered", record.delivery.messages)
        .add("messages_failed", record.delivery.failed)
        .add("messages_lost", record.delivery.lost)
        .add("messages_misplaced", record.delivery.misplaced)
        .add("latency_median_ms", record.latency_ms(0.5))
        .add("latency_p99_ms", record.latency_ms(0.99))
        .add("attach_seconds", recovery_of(record, Record::start))
        .add("absences", record.absences)
        .add("disturbances", record.disturbances)
        .add("air_memory_mib", record.air_mib)
        .add("faults_left_out", outcome.scenario.faults_left_out)
        .add("drill", report_of(record.drill))
        .add("problems", problems)
        .add("checks", checks)
        .add("faults", faults)
        .add("daemons", daemons)
        .add("users", users)
        .json();
}

std::string to_junit(const Outcome& outcome) {
    const std::string name = escape(outcome.scenario.name);
    std::string cases;
    for (const Check& check : outcome.checks) {
        cases += fmt::format("    <testcase classname=\"soak.{}\" name=\"{}\">", name, check.name);
        cases += check.passed ? fmt::format("<system-out>{}</system-out>", escape(check.detail))
                              : fmt::format("<failure message=\"{}\"/>", escape(check.detail));
        cases += "</testcase>\n";
    }
    return fmt::format(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n  <testsuite name=\"{}\" "
        "tests=\"{}\" failures=\"{}\" errors=\"0\" time=\"{:.1f}\">\n{}  "
        "</testsuite>\n</testsuites>\n",
        name, outcome.checks.size(), std::ranges::count(outcome.checks, false, &Check::passed),
        outcome.record.wall_seconds, cases);
}

std::string to_html(const Outcome& outcome) {
    const Record& record = outcome.record;
    std::string checks;
    for (const Check& check : outcome.checks) {
        checks += fmt::format("\n<tr><th>{0}<td class=\"{1}\">{1}<td>{2}", check.name,
                              verdict(check.passed), escape(check.detail));
    }
    std::string faults;
    for (int index = 0; const Fault& fault : outcome.scenario.faults) {
        faults += fmt::format("\n<tr><td>{:g}<td>{}<td>{:g}<td>{}<td>{}", fault.start,
                              escape(fault.description()), fault.end - fault.start,
                              figure(recovery_of(record, index), ".2f"),
                              figure(notice_of(record, index), ".2f"));
        ++index;
    }
    std::string users;
    for_each_user(outcome, [&](int id, const auto& population, const auto& down, const auto& up) {
        users += fmt::format("\n<tr><td>{}<td>{}<td>{}", id, escape(population.name), down.symbols);
        for (const SymbolCounts& counts : {down, up}) {
            users += fmt::format("<td>{}<td>{}",
                                 figure(cell::ratio(counts.errors, counts.symbols), ".2e"),
                                 figure(target_of(counts), ".1e"));
        }
    });
    const std::string summary = fmt::format(
        "{} users for {:.0f} s of air time, in {:.0f} s, with {} absences. Messages took {} ms at "
        "the median, and {} ms at the 99th percentile.",
        outcome.scenario.users, record.seconds, record.wall_seconds, record.absences,
        figure(record.latency_ms(0.5), "g"), figure(record.latency_ms(0.99), "g"));
    std::ifstream library(CHIPCELL_CHART_FOLDER "/chart.min.js");
    return fmt::format(
        page, fmt::arg("name", escape(outcome.scenario.name)),
        fmt::arg("verdict", verdict(outcome.passed())), fmt::arg("summary", summary),
        fmt::arg("checks", checks), fmt::arg("plots", plots(record)), fmt::arg("faults", faults),
        fmt::arg("users", users),
        fmt::arg("library", std::string(std::istreambuf_iterator<char>(library), {})));
}

}  // namespace chipcell::cli::soak
