#include <fmt/format.h>

#include <thread>

#include "deploy/cli/commands.hpp"
#include "deploy/cli/files.hpp"
#include "deploy/cli/matrix_file.hpp"
#include "deploy/cli/report.hpp"
#include "precoding/precoder.hpp"
#include "runtime/input_error.hpp"
#include "runtime/worker_pool.hpp"

namespace chipcell::cli {
namespace {

using precoding::SepTarget;
using runtime::InputError;

template <typename Enum, std::size_t count>
Enum choose(std::string_view flag, std::string name,
            const std::array<std::string_view, count>& names) {
    std::ranges::transform(name, name.begin(), [](unsigned char c) { return std::tolower(c); });
    const auto found = std::ranges::find(names, name);
    if (found == names.end()) {
        throw InputError(
            fmt::format("{} {} is not known; use {}", flag, name, fmt::join(names, ", ")));
    }
    return static_cast<Enum>(found - names.begin());
}

std::vector<SepTarget> targets_of(const PrecodeOptions& options, const MatrixFile& channel) {
    const auto for_user = [&](std::string_view flag, const auto& list, int user) {
        if (list.size() != 1 && std::ssize(list) != channel.rows()) {
            throw InputError(
                fmt::format("{} has {} values; give one, or one for each of the {} users in {}",
                            flag, list.size(), channel.rows(), channel.path));
        }
        return list[list.size() == 1 ? 0 : user];
    };
    std::vector<SepTarget> targets;
    for (int user = 0; user < channel.rows(); ++user) {
        const double sep = for_user("--sep", options.seps, user);
        if (!(sep >= SepTarget::min_sep && sep <= SepTarget::max_sep)) {
            throw InputError(fmt::format("--sep {} is out of range; use {} to {}", sep,
                                         SepTarget::min_sep, SepTarget::max_sep));
        }
        targets.emplace_back(
            choose<dsp::Modulation>("--modulation",
                                    for_user("--modulation", options.modulations, user),
                                    dsp::modulation_names),
            sep);
    }
    return targets;
}

std::vector<Complex> levels_of(const MatrixFile& symbols, const std::vector<SepTarget>& targets) {
    if (symbols.columns != std::ssize(targets)) {
        throw InputError(
            fmt::format("{}:{}: a vector has {} symbols, but the channel has {} users (rows)",
                        symbols.path, symbols.lines[0], symbols.columns, targets.size()));
    }
    std::vector<Complex> levels;
    for (const std::complex<double> value : symbols.values) {
        const int index = static_cast<int>(levels.size());
        const dsp::Modulation modulation = targets[index % symbols.columns].modulation();
        const Complex level = dsp::symbol_of(dsp::decide(Complex(value), modulation), modulation);
        if (std::abs(value - std::complex<double>(level)) > 1e-6) {
            throw InputError(
                fmt::format("{}: {:g}{:+g}j is outside {}, whose levels are the odd integers from "
                            "-{top} to {top}",
                            symbols.place(index / symbols.columns, index % symbols.columns),
                            value.real(), value.imag(), dsp::name_of(modulation),
                            fmt::arg("top", dsp::top_level(modulation))));
        }
        levels.push_back(level);
    }
    return levels;
}

/// The power of two that brings H's largest gain near 1. The solvers work in float32, and with it
/// they take a channel in any units.
double normaliser_of(const MatrixFile& channel) {
    double largest = 0;
    for (const std::complex<double> gain : channel.values) {
        largest = std::max(largest, std::abs(gain));
    }
    return std::isnormal(largest) ? std::ldexp(1, -std::ilogb(largest)) : 1;
}

InputError inseparable(const MatrixFile& channel, const std::vector<int>& rows) {
    std::vector<int> users;
    std::vector<int> lines;
    for (const int row : rows) {
        users.push_back(row + 1);
        lines.push_back(channel.lines[row]);
    }
    if (users.size() == 1) {
        return InputError(
            fmt::format("{}:{}: user {} cannot be separated: its gains are zero, or too weak "
                        "beside the others'",
                        channel.path, lines[0], users[0]));
    }
    return InputError(
        fmt::format("{}: users {} (lines {}) cannot be separated: their rows are linearly "
                    "dependent, or nearly so",
                    channel.path, fmt::join(users, ", "), fmt::join(lines, ", ")));
}

std::string csv_row(std::span<const Complex> chips, double normaliser) {
    std::string row;
    for (const Complex chip : chips) {  // nine digits hold every float32
        fmt::format_to(std::back_inserter(row), "{:.9g}{:+.9g}j,", chip.real() * normaliser,
                       chip.imag() * normaliser);
    }
    row.back() = '\n';
    return row;
}

}  // namespace

int run_precode(const PrecodeOptions& options) {
    precoding::PrecoderOptions settings;
    settings.kind =
        choose<precoding::PrecoderKind>("--precoder", options.precoder, precoding::precoder_names);
    settings.solver =
        choose<precoding::SolverKind>("--solver", options.solver, precoding::solver_names);
    if (options.scale_up > 0) {
        settings.scale_up = options.scale_up;
    }
    for (const std::string& input : {options.channel, options.symbols}) {
        if (std::error_code ignored; std::filesystem::equivalent(input, options.out, ignored)) {
            throw InputError(fmt::format("--out {} would replace an input", options.out));
        }
    }

    const MatrixFile channel = read_matrix(options.channel, precoding::GraphSize::max_chips);
    const int users = channel.rows();
    const int chips = channel.columns;
    if (users > chips) {
        throw InputError(
            fmt::format("{} has {} users (rows) on {} subcarriers (columns); K must not exceed N",
                        channel.path, users, chips));
    }
    const std::vector<SepTarget> targets = targets_of(options, channel);
    const std::vector<Complex> levels =
        levels_of(read_matrix(options.symbols, precoding::GraphSize::max_chips), targets);
    const int vectors = static_cast<int>(levels.size()) / users;
    NewFile out(options.out);

    const double normaliser = normaliser_of(channel);
    std::vector<Complex> gains(channel.values.size());
    std::ranges::transform(channel.values, gains.begin(),
                           [&](auto gain) { return Complex(gain * normaliser); });
    settings.vectors_per_channel = vectors;
    runtime::flush_subnormals_to_zero();
    runtime::WorkerPool workers(
        std::clamp<int>(std::thread::hardware_concurrency(), 1, runtime::WorkerPool::max_workers));
    precoding::Precoder precoder({users, chips}, settings, &workers);
    const auto check = [&](std::optional<int> refused) {
        if (refused) {
            throw inseparable(channel, precoding::inseparable_streams(gains, chips, *refused));
        }
    };
    check(precoder.prepare(gains, targets).stream_to_shed);
    std::vector<Complex> x(static_cast<std::size_t>(vectors) * chips);
    const precoding::PrecodeReport report = precoder.precode(levels, x);
    check(report.stream_to_shed);
    for (int vector = 0; vector < vectors; ++vector) {
        out.write(csv_row(std::span(x).subspan(static_cast<std::size_t>(vector) * chips, chips),
                          normaliser));
    }
    out.keep();

    const double power_db = to_db(report.power / vectors) + 2 * to_db(normaliser);
    const std::string solver(
        precoding::uses_solver(settings.kind) ? precoding::name_of(precoder.solver()) : "");
    if (options.json) {
        std::vector<Report> scales;
        for (int user = 0; user < users; ++user) {
            scales.emplace_back().add("user", user + 1).add("scale", precoder.scale(user));
        }
        fmt::print("{}\n", Report()
                               .add("users", users)
                               .add("subcarriers", chips)
                               .add("vectors", vectors)
                               .add("power_db", power_db)
                               .add("solver", solver)
                               .add("iterations", report.iterations)
                               .add("gap_db", report.gap_db)
                               .add("scales", scales)
                               .json());
    } else {
        fmt::print(
            stderr,
            "{} vectors for {} users on {} subcarriers, at a mean |x|² of {:.2f} dB over N0.\n",
            vectors, users, chips, power_db);
        if (!solver.empty()) {
            fmt::print(
                stderr,
                "The {} solver took {:.1f} iterations, and is within {} dB of the optimum.\n",
                solver, report.iterations, figure(report.gap_db, ".3f"));
        }
    }
    return 0;
}

}  // namespace chipcell::cli
