#include <fmt/core.h>

#include <Eigen/Cholesky>
#include <ctime>
#include <nlohmann/json.hpp>

#include "dsp/kernels.hpp"
#include "runtime/program.hpp"
#include "runtime/worker_pool.hpp"
#include "tests/unit/detection/dense.hpp"

namespace chipcell::test {
namespace {

using detection::ScfdmaDetector;
using detection::ScfdmaKind;
using dsp::Modulation;
using Json = nlohmann::ordered_json;

struct Setting {
    Modulation modulation;
    double snr_db;
};

/// Where EP's BER is 1e-3.
constexpr std::array<Setting, 2> working{{{Modulation::qam4, 10}, {Modulation::qam16, 17}}};

/// Data symbols in a frame of the smallest cell.
constexpr int frame_symbols = 32 * 96;

/// CPU time of the fastest of several runs.
template <typename Work>
double least_us(const Work& work) {
    const auto now_us = [] {
        timespec now{};
        clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
        return 1e6 * static_cast<double>(now.tv_sec) + 1e-3 * static_cast<double>(now.tv_nsec);
    };
    double least = INFINITY;
    for (int run = 0; run < 9; ++run) {
        const double start = now_us();
        work();
        least = std::min(least, now_us() - start);
    }
    return least;
}

std::vector<ScfdmaBlock> draw(int count, int size, Setting setting) {
    dsp::Random random(1);
    std::vector<ScfdmaBlock> blocks;
    std::generate_n(std::back_inserter(blocks), count,
                    [&] { return ScfdmaBlock(random, size, setting.modulation, setting.snr_db); });
    return blocks;
}

double detection_us(ScfdmaKind kind, const std::vector<ScfdmaBlock>& blocks) {
    std::vector<Complex> symbols(blocks[0].sent.size());
    ScfdmaDetector detector(kind, std::array{static_cast<int>(symbols.size())});
    return least_us([&] {
        for (const ScfdmaBlock& block : blocks) {
            detector.detect(block.received, block.gains, block.noise_power, block.modulation,
                            symbols);
        }
    });
}

/// The peer is handed its normal equations for free: only the Cholesky solve is timed.
Json against_dense(Setting setting) {
    constexpr int count = 64;
    constexpr int size = 128;
    const auto blocks = draw(count, size, setting);
    ScfdmaDetector ep(ScfdmaKind::ep, std::array{size});
    Eigen::LLT<Eigen::MatrixXcf> cholesky(size);
    Eigen::VectorXcf solution(size);
    double dense_us = 0;
    int dense_errors = 0;
    int ep_errors = 0;
    for (const ScfdmaBlock& block : blocks) {
        const DenseBlock<float> dense(block);
        Eigen::MatrixXcf normal = dense.a.adjoint() * dense.a;
        normal.diagonal().array() += dense.ridge;
        const Eigen::VectorXcf matched = dense.a.adjoint() * dense.y;
        dense_us += least_us([&] { solution = cholesky.compute(normal).solve(matched); });
        dense_errors += block.errors_in({solution.data(), size});
        ep_errors += block.errors_in(block.through(ep));
    }
    const double ep_us = detection_us(ScfdmaKind::ep, blocks);
    return {{"modulation", dsp::name_of(setting.modulation)},
            {"snr_db", setting.snr_db},
            {"ep_us", ep_us / count},
            {"dense_us", dense_us / count},
            {"speedup", dense_us / ep_us},
            {"ep_symbol_errors", ep_errors},
            {"dense_symbol_errors", dense_errors}};
}

Json frame(int size, Setting setting) {
    const auto blocks = draw(frame_symbols / size, size, setting);
    Json row{{"modulation", dsp::name_of(setting.modulation)},
             {"snr_db", setting.snr_db},
             {"size", size}};
    for (std::size_t kind = 0; kind < detection::scfdma_names.size(); ++kind) {
        row[detection::scfdma_names[kind]] = detection_us(static_cast<ScfdmaKind>(kind), blocks);
    }
    return row;
}

void print_rows(std::string_view title, const Json& rows) {
    fmt::print("\n{}\n", title);
    for (const Json& row : rows) {
        for (const auto& cell : row.items()) {
            const Json& value = cell.value();
            fmt::print("  {}", value.is_string()
                                   ? fmt::format("{:5}", value.get<std::string>())
                                   : fmt::format("{} {:.4g}", cell.key(), value.get<double>()));
        }
        fmt::print("\n");
    }
}

int run(bool json) {
    runtime::flush_subnormals_to_zero();
    Json results{{"simd", dsp::simd_target()}};
    for (const Setting setting : working) {
        results["against_dense"].push_back(against_dense(setting));
        results["frame_us"].push_back(frame(96, setting));
        results["frame_us"].push_back(frame(12, setting));
    }
    results["frame_us"].push_back(frame(96, {Modulation::qam16, 12}));
    results["frame_us"].push_back(frame(12, {Modulation::qam16, 12}));
    results["frame_us"].push_back(frame(96, {Modulation::qam16, 30}));
    if (json) {
        fmt::print("{}\n", results.dump(2));
    } else {
        fmt::print("The SC-FDMA detectors on {}\n", dsp::simd_target());
        print_rows("A block of 128: EP against Eigen's MMSE solve", results["against_dense"]);
        print_rows("Microseconds for a frame's 3072 symbols", results["frame_us"]);
    }
    return 0;
}

}  // namespace
}  // namespace chipcell::test

int main(int argc, char** argv) {
    const bool json = argc == 2 && std::string_view(argv[1]) == "--json";
    if (argc > 1 && !json) {
        fmt::print(stderr, "usage: detection-bench [--json]\n");
        return 2;
    }
    return chipcell::runtime::run_program("detection-bench",
                                          [&] { return chipcell::test::run(json); });
}
