
#include "deploy/cli/commands.hpp"
#include "deploy/cli/figures.hpp"
#include "deploy/cli/local_cell.hpp"
#include "deploy/cli/report.hpp"
#include "deploy/cli/transfer.hpp"
#include "runtime/event_loop.hpp"
#include "runtime/rpc.hpp"

namespace chipcell::cli {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

/// Margins and pilots settle in about a second. Polling adds to this, and must keep it under 2 s.
constexpr double warm_up_seconds = 1.8;
constexpr auto poll_period = 50ms;

/// A transfer that gains nothing in this much air time has failed.
constexpr double transfer_patience_seconds = 20;

void configure(CellSettings& settings, const DemoOptions& options) {
    // The usual ports if they are free, so that `chipcell status` and `send` need no address.
    const auto listen = [&](std::string_view key, const std::string& usual) {
        const bool taken = !runtime::listen_problem(usual).empty();
        settings.set(fmt::format("{}={}", key, taken ? free_address() : usual));
    };
    listen("bs.link.listen", settings.base_station().link_address);
    listen("bs.control.listen", settings.base_station().control_address);
    listen("ms.control.listen", settings.host().control_address);
    settings.set("cell.test_pattern=true");
    settings.set("log.level=warning");
    for (const auto& [flag, text] : options.assignments) {
        try {
            settings.set(text);
        } catch (const runtime::InputError& error) {
            const std::string_view message = error.what();
            throw runtime::InputError(flag + std::string(message.substr(message.find(':'))));
        }
    }
    settings.base_station().check();
    settings.host().check();
}

class Demo {
public:
    Demo(const DemoOptions& options, const CellSettings& settings)
        : options_(options),
          noise_dbfs_(settings.air().noise_dbfs),
          air_(settings.air_name(), settings.air()),
          host_(program_folder() / "chipcell-ms", settings.host_arguments(),
                settings.host().control_address),
          base_station_(program_folder() / "chipcell-bs", settings.base_station_arguments(),
                        settings.base_station().control_address),
          first_(sample()),
          shown_(first_),
          last_(first_) {
        if (!options.json) {
            fmt::print("{} terminals on the emulator; watch with: chipcell status --address {}\n\n",
                       settings.host().count, settings.base_station().control_address);
            fmt::print(row_format, "air s", "users", "streams", "SER", "target", "power dB",
                       "ZF dB", "raw Mbit/s", "data kbit/s", "late");
        }
    }

    ~Demo() {
        transfer_.reset();
        host_.process().stop();  // first, so that the terminals leave rather than lose the cell
    }

    /// Returns whether the run is over.
    bool poll() {
        last_ = sample();
        if (!warm_ && last_.seconds() >= std::min(warm_up_seconds, options_.duration_seconds / 2)) {
            warm_ = last_;
        }
        if (!options_.json && std::floor(last_.seconds()) > std::floor(shown_.seconds())) {
            print_row(std::exchange(shown_, last_), last_);
        }
        return tend_transfer() && last_.seconds() >= options_.duration_seconds;
    }

    /// Prints the report, and throws if the run failed.
    void finish() {
        last_ = sample();
        if (options_.json) {
            fmt::print("{}\n", report().json());
        } else {
            print_summary();
        }
        for (const v1::HostedTerminal& terminal : last_.host.terminals()) {
            if (!terminal.problem().empty()) {
                throw std::runtime_error(fmt::format("terminal {} is not receiving: {}",
                                                     terminal.id(), terminal.problem()));
            }
        }
        if (!options_.send.empty() && !(transfer_ && transfer_->succeeded())) {
            throw std::runtime_error(fmt::format("{} did not arrive whole", options_.send));
        }
    }

private:
    static constexpr std::string_view row_format =
        "{:>6} {:>6} {:>8} {:>9} {:>8} {:>9} {:>6} {:>11} {:>12} {:>5}\n";

    struct Sample {
        v1::BaseStationStatus cell;
        v1::TerminalHostStatus host;
        Clock::time_point time;

        double seconds() const { return static_cast<double>(cell.frames()) * air::frame_seconds; }
    };

    Sample sample() {
        auto host = host_.status().terminal_host();
        return {base_station_.status().base_station(), std::move(host), Clock::now()};
    }

    /// Returns whether there is nothing left to wait for.
    bool tend_transfer() {
        if (options_.send.empty()) {
            return true;
        }
        const v1::HostedTerminal& terminal = last_.host.terminals(0);
        if (!transfer_ && terminal.problem().empty()) {
            transfer_.emplace(base_station_.control(), host_.control(), terminal.id(),
                              options_.send, options_.receive_folder);
        }
        if (std::exchange(bytes_seen_, terminal.bytes_delivered()) != terminal.bytes_delivered()) {
            progress_seconds_ = last_.seconds();
        }
        return (transfer_ && transfer_->done()) ||
               last_.seconds() > progress_seconds_ + transfer_patience_seconds;
    }

    void print_row(const Sample& from, const Sample& to) const {
        const TransmitFigures sent(from.cell, to.cell);
        const ReceiveFigures received(from.host, to.host);
        fmt::print(row_format, figure(to.seconds(), ".0f"), received.terminals,
                   figure(sent.streams, ".1f"), figure(received.error_rate(), ".2e"),
                   figure(sent.sep_target, ".1e"), figure(sent.power_dbfs - noise_dbfs_, ".1f"),
                   figure(sent.zf_power_dbfs - noise_dbfs_, ".1f"),
                   figure(sent.raw_bits_per_second / 1e6, ".2f"),
                   figure(8e-3 * static_cast<double>(received.bytes) / sent.seconds, ".0f"),
                   sent.late_frames);
        std::fflush(stdout);
    }

    void print_summary() const {
        const Sample warm = warm_.value_or(first_);
        const TransmitFigures sent(warm.cell, last_.cell);
        const ReceiveFigures received(warm.host, last_.host);
        fmt::print(
            "\nAfter the warm-up: SER {} for a target of {}, at {} dB over the noise, where "
            "ZF needs {} dB.\n{} of {} frames were late.\n",
            figure(received.error_rate(), ".2e"), figure(sent.sep_target, ".1e"),
            figure(sent.power_dbfs - noise_dbfs_, ".1f"),
            figure(sent.zf_power_dbfs - noise_dbfs_, ".1f"), last_.cell.late_frames(),
            last_.cell.frames());
        if (transfer_) {
            fmt::print("{} bytes of {} arrived, {} of them wrong.\n", transfer_->delivered(),
                       runtime::printable(options_.send), transfer_->corrupt());
        }
    }

    Report report() const {
        const Sample warm = warm_.value_or(first_);
        const TransmitFigures sent(warm.cell, last_.cell);
        const ReceiveFigures received(warm.host, last_.host);
        std::vector<Report> users;
        for (int i = 0; i < last_.host.terminals_size(); ++i) {
            const v1::HostedTerminal& now = last_.host.terminals(i);
            const v1::HostedTerminal& before = warm.host.terminals(i);
            Report& user = users.emplace_back();
            user.add("id", now.id())
                .add("symbols", now.symbols() - before.symbols())
                .add("symbol_errors", now.symbol_errors() - before.symbol_errors());
            const auto& attached = last_.cell.terminals();
            const auto seen =
                std::find_if(attached.begin(), attached.end(),
                             [&](const auto& other) { return other.id() == now.id(); });
            if (seen != attached.end()) {
                user.add("sep_target", seen->sep_target()).add("margin_db", seen->margin_db());
            }
        }
        return Report()
            .add("users_attached", received.terminals)
            .add("frames", last_.cell.frames())
            .add("late_frames", last_.cell.late_frames())
            .add("muted_frames", last_.cell.muted_frames())
            .add("ungranted_frames", received.ungranted_frames)
            .add("streams", sent.streams)
            .add("streams_shed_for_conditioning", sent.shed_for_conditioning)
            .add("streams_shed_for_power", sent.shed_for_power)
            .add("realtime_factor",
                 (last_.seconds() - first_.seconds()) / ((last_.time - first_.time) / 1.0s))
            .add("symbols", received.symbols)
            .add("symbol_errors", received.symbol_errors)
            .add("ser", received.error_rate())
            .add("tx_power_db", sent.power_dbfs - noise_dbfs_)
            .add("zf_power_db", sent.zf_power_dbfs - noise_dbfs_)
            .add("solver", last_.cell.solver())
            .add("iterations", sent.iterations)
            .add("gap_db", sent.gap_db)
            .add("bytes_delivered", transfer_ ? transfer_->delivered() : 0)
            .add("bytes_corrupt", transfer_ ? transfer_->corrupt() : 0)
            .add("users", users);
    }

    const DemoOptions& options_;
    const double noise_dbfs_;
    emulator::Air air_;
    Daemon host_;
    Daemon base_station_;
    Sample first_;
    Sample shown_;
    Sample last_;
    std::optional<Sample> warm_;
    std::optional<CheckedTransfer> transfer_;
    std::uint64_t bytes_seen_ = 0;
    double progress_seconds_ = 0;
};

}  // namespace

int run_demo(const DemoOptions& options) {
    if (!(options.duration_seconds > 0)) {
        throw runtime::InputError(fmt::format("--duration {} is not a time; use seconds above 0",
                                              options.duration_seconds));
    }
    CellSettings settings;
    configure(settings, options);
    if (!options.send.empty()) {
        CheckedTransfer::check(options.send, options.receive_folder);
    }

    runtime::EventLoop loop;
    Demo demo(options, settings);
    loop.every(poll_period, [&] {
        if (demo.poll()) {
            loop.stop();
        }
    });
    loop.run();
    demo.finish();
    return 0;
}

}  // namespace chipcell::cli
