#include <fmt/core.h>

#include <chrono>
#include <ctime>
#include <nlohmann/json.hpp>

#include "dsp/kernels.hpp"
#include "runtime/program.hpp"
#include "runtime/worker_pool.hpp"
#include "tests/unit/precoding/graph_problems.hpp"

namespace chipcell::test {
namespace {

using dsp::Modulation;
using precoding::GraphReport;
using precoding::GraphSolver;
using Json = nlohmann::ordered_json;

double cpu_us() {
    timespec now{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return 1e6 * static_cast<double>(now.tv_sec) + 1e-3 * static_cast<double>(now.tv_nsec);
}

double wall_us() {
    const auto now = std::chrono::steady_clock::now().time_since_epoch();
    return std::chrono::duration<double, std::micro>(now).count();
}

/// A fully loaded channel, K = N, and vectors to send over it.
struct Case {
    Case(int size, int degree, Modulation modulation, int vectors, dsp::Random random)
        : problem(draw_problem(size, size, degree, {modulation, 1e-3}, random)),
          batch(problem, vectors, random) {}

    void prepare(GraphSolver& solver) const {
        if (const auto stream = solver.prepare(problem.channel, batch.scales)) {
            throw std::runtime_error(fmt::format("the solver refused stream {}", *stream));
        }
    }

    /// Solves, and lowers `best_us` if that took less.
    GraphReport time(GraphSolver& solver, double (*clock)(), double& best_us) {
        const double start = clock();
        const GraphReport report = batch.solve(solver);
        best_us = std::min(best_us, clock() - start);
        return report;
    }

    PrecodingProblem problem;
    BoundedBatch batch;
};

constexpr double never = std::numeric_limits<double>::infinity();

/// CPU time for one vector and one round, whether of message passing or of the finish.
Json scaling() {
    constexpr int vectors = 16;
    Json rows;
    for (const auto& [size, degree] :
         {std::pair{32, 8}, {64, 8}, {128, 8}, {256, 8}, {512, 8}, {1024, 8}, {1024, 32}}) {
        Case test(size, degree, Modulation::qam16, vectors, dsp::Random(1));
        GraphSolver solver(size, size);
        test.prepare(solver);
        double best_us = never;
        GraphReport report;
        for (const double end = cpu_us() + 2e5; cpu_us() < end;) {
            report = test.time(solver, cpu_us, best_us);
        }
        const double round_ns = 1e3 * best_us / vectors / (report.iterations + report.finish_steps);
        rows.push_back({{"streams", size},
                        {"degree", degree},
                        {"iterations", report.iterations},
                        {"finish_steps", report.finish_steps},
                        {"ns_per_iteration", round_ns},
                        {"ns_per_edge", round_ns / solver.edges()},
                        {"gap_db", report.gap_db}});
    }
    return rows;
}

/// A frame of the smallest cell: three groups of 32 vectors, each on a new channel, every 3 ms.
Json live() {
    constexpr int frames = 100;
    constexpr int groups = 3 * frames;
    Json rows;
    for (const Modulation modulation : {Modulation::qam4, Modulation::qam16, Modulation::qam64}) {
        GraphSolver solver(32, 32);
        GraphReport sum;
        double us = 0;
        int infeasible = 0;
        for (int group = 0; group < groups; ++group) {
            Case test(32, 8, modulation, 32, dsp::Random::keyed(group));
            const double start = cpu_us();
            test.prepare(solver);
            const GraphReport report = test.batch.solve(solver);
            us += cpu_us() - start;
            sum.iterations += report.iterations;
            sum.finish_steps += report.finish_steps;
            sum.gap_db = std::max(sum.gap_db, report.gap_db);
            infeasible += report.feasible() ? 0 : 1;
        }
        rows.push_back({{"modulation", dsp::name_of(modulation)},
                        {"iterations", sum.iterations / groups},
                        {"finish_steps", sum.finish_steps / groups},
                        {"us_per_frame", us / frames},
                        {"cores", us / frames / 3000},
                        {"worst_gap_db", sum.gap_db},
                        {"infeasible", infeasible}});
    }
    return rows;
}

/// Wall time on the largest graph. One tile can only be shared by nodes; many are shared whole.
Json workers() {
    constexpr int size = GraphSolver::max_chips;
    const int tile = precoding::graph::tile_size();
    runtime::WorkerPool pool(2);
    GraphSolver one(size, size);
    GraphSolver two(size, size, &pool);
    Json rows;
    for (const auto& [degree, vectors] :
         {std::pair{8, 128}, {8, tile}, {32, tile}, {64, tile}, {128, tile}, {size, tile}}) {
        Case test(size, degree, Modulation::qam4, vectors, dsp::Random(1));
        test.prepare(one);
        test.prepare(two);
        double one_us = never;
        double two_us = never;
        for (const double end = wall_us() + 1e6; wall_us() < end;) {
            std::ignore = test.time(one, wall_us, one_us);
            std::ignore = test.time(two, wall_us, two_us);
        }
        rows.push_back({{"streams", size},
                        {"degree", degree},
                        {"vectors", vectors},
                        {"one_worker_us", one_us},
                        {"two_workers_us", two_us},
                        {"speedup", one_us / two_us}});
    }
    return rows;
}

void print_table(std::string_view title, const Json& rows) {
    fmt::print("\n{}\n", title);
    for (const auto& column : rows.front().items()) {
        fmt::print("  {:>10}", column.key());
    }
    for (const Json& row : rows) {
        fmt::print("\n");
        for (const auto& cell : row.items()) {
            const Json& value = cell.value();
            const int decimals = value.is_number_float() ? 3 : 0;
            const std::string text = value.is_string()
                                         ? value.get<std::string>()
                                         : fmt::format("{:.{}f}", value.get<double>(), decimals);
            fmt::print("  {:>{}}", text, std::max<std::size_t>(10, cell.key().size()));
        }
    }
    fmt::print("\n");
}

int run(std::span<char*> arguments) {
    const bool json = arguments.size() == 1 && std::string_view(arguments[0]) == "--json";
    if (!json && !arguments.empty()) {
        fmt::print(stderr, "usage: graph-bench [--json]\n");
        return 2;
    }
    runtime::flush_subnormals_to_zero();
    const Json results{{"simd", dsp::simd_target()},
                       {"scaling", scaling()},
                       {"live", live()},
                       {"workers", workers()}};
    if (json) {
        fmt::print("{}\n", results.dump(2));
        return 0;
    }
    fmt::print("The graph solver on {}\n", dsp::simd_target());
    print_table("Time for one vector and one iteration, 16-QAM", results["scaling"]);
    print_table("96 vectors at K = N = 32, L = 8, with three set-ups", results["live"]);
    print_table("Two workers against one, 4-QAM; needs two idle cores", results["workers"]);
    return 0;
}

}  // namespace
}  // namespace chipcell::test

int main(int argc, char** argv) {
    return chipcell::runtime::run_program(
        "graph-bench", [&] { return chipcell::test::run(std::span(argv, argc).subspan(1)); });
}
