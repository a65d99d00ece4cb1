// Times SEP precoding, set-up included, beside ALGLIB at the same accuracy.
#include <fmt/core.h>
#include <hwy/targets.h>

#include <chrono>
#include <ctime>
#include <string>

#include "dsp/kernels.hpp"
#include "precoding/precoder.hpp"
#include "runtime/input_error.hpp"
#include "runtime/program.hpp"
#include "runtime/worker_pool.hpp"
#include "tests/bench/precoder_peer.hpp"
#include "tests/unit/precoding/exact_solver.hpp"

namespace chipcell::bench {
namespace {

using precoding::Precoder;

constexpr int size = 32;
constexpr int degree = 8;
constexpr int channels = 64;
constexpr int vectors = 128;
constexpr int sample_step = 32;  ///< ALGLIB and the exact solver take one vector in so many.
constexpr int samples = vectors / sample_step;
constexpr int rounds = 8;
constexpr int passes = 10;  ///< Ours in a round, which makes it about as long as the peer's.
constexpr double allowed_excess_db = 0.05;
constexpr double allowed_violation = 1e-3;
constexpr double infinity = std::numeric_limits<double>::infinity();

constexpr std::string_view usage = R"(Usage: precoder-bench [--json] [--simd TARGET]
Times SEP precoding at K = N = 32, L = 8, with 128 vectors for each channel, beside ALGLIB.
  --json         print one JSON document
  --simd TARGET  use this instruction set, such as AVX2 or SSE4
)";

struct Group {
    test::PrecodingProblem problem;
    std::vector<Complex> levels;
    std::vector<Complex> chips;

    std::span<const Complex> sample_levels(int sample) const {
        return std::span(levels).subspan(sample * sample_step * size, size);
    }
    std::span<Complex> sample_chips(int sample) {
        return std::span(chips).subspan(sample * sample_step * size, size);
    }
};

double cpu_us() {
    timespec now{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec * 1e6 + now.tv_nsec * 1e-3;
}

class Workload {
public:
    /// A channel that the precoder refuses is drawn again; a cell would shed a stream from it.
    explicit Workload(dsp::Modulation modulation) {
        dsp::Random random(1);
        Precoder precoder({size, size});
        while (std::ssize(groups_) < channels) {
            auto problem = test::draw_problem(size, size, degree, {modulation, 1e-3}, random);
            if (precoder.prepare(problem.channel, problem.targets).ok()) {
                const Group& group =
                    groups_.emplace_back(Group{problem, problem.draw_levels(vectors, random),
                                               std::vector<Complex>(vectors * size)});
                for (int sample = 0; sample < samples; ++sample) {
                    least_power_ += test::exact_power(problem, group.sample_levels(sample));
                }
            }
        }
    }

    /// µs of CPU time for each vector.
    double time_precoder() {
        Precoder precoder({size, size});
        const double start = cpu_us();
        for (Group& group : groups_) {
            precode(precoder, group);
        }
        return (cpu_us() - start) / (channels * vectors);
    }

    /// The same for ALGLIB, whose set-up is also shared by all the vectors of a channel. Gives up,
    /// and returns infinity, once it is clearly slower than `rival_us`.
    double time_peer(Formulation formulation, double tolerance, double rival_us) {
        double sum = 0;
        int done = 0;
        for (Group& group : groups_) {
            const double start = cpu_us();
            Peer peer(group.problem, formulation, tolerance);
            const double ready = cpu_us();
            for (int sample = 0; sample < samples; ++sample) {
                peer.solve(group.sample_levels(sample), group.sample_chips(sample));
            }
            sum += (ready - start) / vectors + (cpu_us() - ready) / samples;
            if (sum > rival_us * (++done + 8)) {
                return infinity;
            }
        }
        return sum / channels;
    }

    /// Seconds on the wall clock for all the groups, which are independent.
    double time_pool(runtime::WorkerPool& pool) {
        std::vector<Precoder> precoders;
        while (std::ssize(precoders) < pool.workers()) {
            precoders.emplace_back(precoding::GraphSize{size, size});
        }
        const auto start = std::chrono::steady_clock::now();
        for (int pass = 0; pass < passes; ++pass) {
            pool.for_each(channels, [&](int index, int worker) {
                precode(precoders[worker], groups_[index]);
            });
        }
        return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    }

    /// Of the chips last written, over the exact solver's. Infinite if one misses its region.
    double excess_db() {
        double power = 0;
        for (Group& group : groups_) {
            for (int sample = 0; sample < samples; ++sample) {
                const auto chips = group.sample_chips(sample);
                if (group.problem.violation(group.sample_levels(sample), chips) >
                    allowed_violation) {
                    return infinity;
                }
                power += dsp::energy(chips);
            }
        }
        return to_db(power / least_power_);
    }

private:
    static void precode(Precoder& precoder, Group& group) {
        if (precoder.prepare(group.problem.channel, group.problem.targets).ok()) {
            precoder.precode(group.levels, group.chips);
        }
    }

    std::vector<Group> groups_;
    double least_power_ = 0;
};

struct Result {
    double us = infinity;
    double excess_db = 0;
    Formulation peer{};
    double peer_tolerance = 0;
    double peer_us = infinity;
    double peer_excess_db = 0;
    double two_worker_speedup = 0;
};

/// Tries each formulation at the loosest tolerance that is accurate enough.
void find_fastest_peer(Workload& workload, Result& result) {
    for (const Formulation& formulation : formulations) {
        for (const double tolerance : {1.0, 0.3, 0.1, 0.03, 1e-2, 3e-3, 1e-3, 1e-4, 1e-6, 1e-9}) {
            const double us = workload.time_peer(formulation, tolerance, result.peer_us);
            if (us >= result.peer_us) {
                break;
            }
            if (const double excess_db = workload.excess_db(); excess_db <= allowed_excess_db) {
                result.peer = formulation;
                result.peer_tolerance = tolerance;
                result.peer_us = us;
                result.peer_excess_db = excess_db;
                break;
            }
        }
    }
    if (std::isinf(result.peer_us)) {
        throw std::runtime_error("no ALGLIB formulation came close enough to the optimum");
    }
}

/// Rivals take turns, and each keeps its best round, so that other load tells on neither.
Result measure(dsp::Modulation modulation) {
    Workload workload(modulation);
    Result result;
    find_fastest_peer(workload, result);
    for (int round = 0; round < rounds; ++round) {
        result.peer_us = std::min(result.peer_us,
                                  workload.time_peer(result.peer, result.peer_tolerance, infinity));
        for (int pass = 0; pass < passes; ++pass) {
            result.us = std::min(result.us, workload.time_precoder());
        }
    }
    result.excess_db = workload.excess_db();
    if (!(result.excess_db <= allowed_excess_db)) {
        throw std::runtime_error(
            fmt::format("the precoder is {} dB from the optimum", result.excess_db));
    }

    runtime::WorkerPool one(1);
    runtime::WorkerPool two(2);
    double alone = infinity;
    double shared = infinity;
    for (int round = 0; round < 2 * rounds; ++round) {
        alone = std::min(alone, workload.time_pool(one));
        shared = std::min(shared, workload.time_pool(two));
    }
    result.two_worker_speedup = alone / shared;
    return result;
}

void select_simd(std::string_view name) {
    std::string known;
    for (const auto target : hwy::SupportedAndGeneratedTargets()) {
        if (name == hwy::TargetName(target)) {
            hwy::SetSupportedTargetsForTest(target);
            return;
        }
        known += fmt::format(" {}", hwy::TargetName(target));
    }
    throw runtime::InputError(fmt::format("--simd {} is not available; use one of{}", name, known));
}

std::string as_json(dsp::Modulation modulation, const Result& result) {
    return fmt::format(
        R"({{"modulation": "{}", "simd": "{}", "us_per_vector": {:.4f}, "excess_db": {:.4f}, )"
        R"("peer": "{}", "peer_us_per_vector": {:.2f}, "peer_excess_db": {:.4f}, )"
        R"("speedup": {:.1f}, "two_worker_speedup": {:.3f}}})",
        name_of(modulation), dsp::simd_target(), result.us, result.excess_db, result.peer.name,
        result.peer_us, result.peer_excess_db, result.peer_us / result.us,
        result.two_worker_speedup);
}

std::string as_text(dsp::Modulation modulation, const Result& result) {
    return fmt::format(
        "{}: {:.0f} times ALGLIB; two workers give {:.2f} times one\n"
        "  {:8.2f} µs a vector, {:.3f} dB over the optimum: Chipcell, {}\n"
        "  {:8.2f} µs a vector, {:.3f} dB over the optimum: ALGLIB {}, tolerance {}\n",
        name_of(modulation), result.peer_us / result.us, result.two_worker_speedup, result.us,
        result.excess_db, dsp::simd_target(), result.peer_us, result.peer_excess_db,
        result.peer.name, result.peer_tolerance);
}

int run(const std::vector<std::string_view>& arguments) {
    bool json = false;
    for (std::size_t i = 0; i < arguments.size(); ++i) {
        if (arguments[i] == "--help") {
            fmt::print("{}", usage);
            return 0;
        }
        if (arguments[i] == "--json") {
            json = true;
        } else if (arguments[i] == "--simd" && i + 1 < arguments.size()) {
            select_simd(arguments[++i]);
        } else {
            throw runtime::InputError(
                fmt::format("cannot use {}; give --json or --simd TARGET", arguments[i]));
        }
    }
    runtime::flush_subnormals_to_zero();
    const auto report = [json](dsp::Modulation modulation) {
        return (json ? as_json : as_text)(modulation, measure(modulation));
    };
    const std::string first = report(dsp::Modulation::qam4);
    const std::string second = report(dsp::Modulation::qam16);
    fmt::print("{}", json ? fmt::format("{{\"cases\": [\n  {},\n  {}\n]}}\n", first, second)
                          : first + second);
    return 0;
}

}  // namespace
}  // namespace chipcell::bench

int main(int argc, char** argv) {
    return chipcell::runtime::run_program("precoder-bench", [&] {
        return chipcell::bench::run({argv + 1, argv + argc});
    });
}
