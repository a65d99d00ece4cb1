// Times the choice of blocks, and the block precoder beside one precoder for the whole group.
#include <fmt/core.h>

#include <ctime>

#include "dsp/kernels.hpp"
#include "precoding/block_precoder.hpp"
#include "runtime/input_error.hpp"
#include "runtime/program.hpp"
#include "runtime/worker_pool.hpp"
#include "tests/unit/precoding/block_problems.hpp"

namespace chipcell::bench {
namespace {

using precoding::group_chips;

constexpr int groups = 48;
constexpr int frames = 4;
constexpr int vectors = 32;
constexpr int rounds = 30;

constexpr std::string_view usage = R"(Usage: blocks-bench
Times the choice of blocks for 32 streams, and then SEP precoding of 4 batches of 32 vectors with
its set-up, by one precoder and by blocks.
)";

double cpu_us() {
    timespec now{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec * 1e6 + now.tv_nsec * 1e-3;
}

/// For one group, in the best of several rounds.
template <typename Work>
double best_us(const Work& work) {
    double best = INFINITY;
    for (int round = 0; round < rounds; ++round) {
        const double start = cpu_us();
        for (int group = 0; group < groups; ++group) {
            work(group);
        }
        best = std::min(best, (cpu_us() - start) / groups);
    }
    return best;
}

void measure(dsp::Modulation modulation, int degree) {
    dsp::Random random(1);
    std::vector<test::BlockProblem> problems;
    std::vector<std::vector<Complex>> levels;
    for (int group = 0; group < groups; ++group) {
        problems.push_back(
            test::draw_block_problem(std::vector(group_chips, degree), {modulation, 1e-3}, random));
        levels.push_back(problems.back().problem.draw_levels(frames * vectors, random));
    }
    std::array<precoding::BlockPlace, group_chips> places{};
    const double choice_us =
        best_us([&](int group) { choose_blocks(problems[group].streams, places); });

    std::vector<Complex> chips(vectors * group_chips);
    const auto precoding_us = [&](bool splits) {
        precoding::BlockPrecoder precoder({}, splits);
        return best_us([&](int group) {
            const test::PrecodingProblem& problem = problems[group].problem;
            if (precoder.prepare(problem.channel, problem.targets).ok()) {
                for (int frame = 0; frame < frames; ++frame) {
                    precoder.precode(
                        std::span(levels[group]).subspan(frame * chips.size(), chips.size()),
                        chips);
                }
            }
        });
    };
    fmt::print("{:<10} {:6} {:6.1f} {:6.1f} {:6.1f}\n", name_of(modulation), degree, choice_us,
               precoding_us(false), precoding_us(true));
}

int run(const std::vector<std::string_view>& arguments) {
    if (!arguments.empty()) {
        if (arguments[0] != "--help") {
            throw runtime::InputError(
                fmt::format("cannot use {}; give no arguments", arguments[0]));
        }
        fmt::print("{}", usage);
        return 0;
    }
    runtime::flush_subnormals_to_zero();
    fmt::print("µs for a group, with {}\nmodulation degree choice  whole blocks\n",
               dsp::simd_target());
    for (const auto modulation : {dsp::Modulation::qam4, dsp::Modulation::qam16}) {
        for (int degree = 1; degree <= group_chips; degree *= 2) {
            measure(modulation, degree);
        }
    }
    return 0;
}

}  // namespace
}  // namespace chipcell::bench

int main(int argc, char** argv) {
    return chipcell::runtime::run_program("blocks-bench", [&] {
        return chipcell::bench::run({argv + 1, argv + argc});
    });
}
