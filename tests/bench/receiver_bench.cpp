// Times the sphere decoder and the BCJR decoder beside IT++'s, on the same inputs.
#include <fmt/format.h>
#include <itpp/comm/modulator_nd.h>
#include <itpp/comm/siso.h>

#include <ctime>

#include "coding/bcjr.hpp"
#include "coding/convolutional.hpp"
#include "detection/sphere.hpp"
#include "runtime/input_error.hpp"
#include "runtime/program.hpp"
#include "tests/unit/detection/joint_problem.hpp"

namespace chipcell::bench {
namespace {

struct Result {
    std::string name;
    double us = 0;
    double peer_us = 0;
    /// For the sphere decoder, the bits on which the two differ.
    int errors = 0;
    int peer_errors = 0;
};

/// CPU time.
template <typename Work>
double us_of(const Work& work) {
    timespec start{};
    timespec end{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &start);
    work();
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &end);
    return 1e6 * static_cast<double>(end.tv_sec - start.tv_sec) +
           1e-3 * static_cast<double>(end.tv_nsec - start.tv_nsec);
}

/// IT++ searches real problems. It gets I and Q apart, as ours does, ready made and free of charge.
class PeerSphere {
public:
    explicit PeerSphere(const test::JointProblem& problem)
        : problem_(problem), channel_(size, size) {
        // The channel's phases are taken off, which leaves real signatures and white noise.
        for (int chip = 0; chip < size; ++chip) {
            for (int stream = 0; stream < size; ++stream) {
                channel_(chip, stream) =
                    without_phase(problem.signature(stream)[chip], chip).real();
            }
        }
    }

    /// Adds its time, and the bits in which `symbols` differ from its decisions.
    void compare(std::span<const Complex> received, std::span<const Complex> symbols,
                 Result& result) {
        for (const Complex axis : {Complex{1, 0}, Complex{0, -1}}) {
            itpp::vec values(size);
            for (int chip = 0; chip < size; ++chip) {
                values(chip) = (axis * without_phase(received[chip], chip)).real();
            }
            itpp::QLLRvec llrs;
            const double radius = std::sqrt(size * problem_.noise_power / 2);
            result.peer_us +=
                us_of([&] { modem_.sphere_decoding(values, channel_, radius, 1e3, 1.1, llrs); });
            const itpp::vec decided = modem_.modulate_bits(llrs < 0);
            for (int stream = 0; stream < size; ++stream) {
                result.errors += decided(stream) * (axis * symbols[stream]).real() < 0 ? 1 : 0;
            }
        }
    }

private:
    static constexpr int size = 32;

    Complex without_phase(Complex value, int chip) const {
        return value * std::conj(problem_.signatures[chip]) / std::abs(problem_.signatures[chip]);
    }

    const test::JointProblem& problem_;
    itpp::mat channel_;
    itpp::ND_UPAM modem_{size, 2};
};

/// A frame has 32 vectors for each factoring, which is included.
Result time_sphere(double snr_db) {
    constexpr int frames = 40;
    constexpr int vectors = 32;
    const auto problem = test::JointProblem::two_taps(32, snr_db);
    detection::SphereDecoder decoder(32);
    PeerSphere peer(problem);
    dsp::Random random(1);
    Result result{fmt::format("sphere, {} dB", snr_db)};
    for (int frame = 0; frame < frames; ++frame) {
        std::array<std::vector<Complex>, vectors> received;
        std::array<std::array<Complex, 32>, vectors> symbols;
        std::ranges::generate(received, [&] { return problem.draw_received(random); });
        result.us += us_of([&] {
            decoder.prepare(problem.signatures, problem.modulations, problem.noise_power);
            for (int i = 0; i < vectors; ++i) {
                decoder.decode(received[i], 1 << 30, symbols[i]);
            }
        });
        for (int i = 0; i < vectors; ++i) {
            peer.compare(received[i], symbols[i], result);
        }
    }
    result.us /= frames * vectors;
    result.peer_us /= frames * vectors;
    return result;
}

/// Words of a `cdm` block's length, in white noise at an Eb/N0 of 2 dB.
Result time_bcjr(const std::string& metric) {
    constexpr int words = 300;
    constexpr int bytes = 31;
    constexpr int bits = coding::code_word_bits(bytes, coding::CodeRate::half);
    const auto noise_power = static_cast<float>(2 * from_db(-2));
    coding::BcjrDecoder decoder(bytes);
    itpp::SISO peer;
    peer.set_generators(itpp::ivec("0133 0171"), 7);
    peer.set_map_metric(metric);
    dsp::Random random(1);
    Result result{"bcjr, beside " + metric};
    for (int count = 0; count < words; ++count) {
        std::array<std::uint8_t, bytes> sent{};
        std::array<std::uint8_t, bytes> decided{};
        std::array<std::uint8_t, bits> word{};
        std::array<float, bits> llrs{};
        std::array<float, bits> means{};
        random.fill(sent);
        coding::encode(sent, coding::CodeRate::half, word);
        itpp::vec peer_llrs(bits);
        for (int i = 0; i < bits; ++i) {
            peer_llrs(i) = llrs[i] =
                4 / noise_power *
                (2.0F * word[i] - 1 + std::sqrt(noise_power) * random.gaussian().real());
        }
        const itpp::vec priors = itpp::zeros(bits / 2);
        itpp::vec code_llrs;
        itpp::vec message_llrs;
        result.us += us_of([&] { decoder.decode(llrs, means, decided); }) / words;
        result.peer_us +=
            us_of([&] { peer.nsc(code_llrs, message_llrs, peer_llrs, priors, true); }) / words;
        for (int i = 0; i < 8 * bytes; ++i) {
            const bool bit = (sent[i / 8] >> (7 - i % 8) & 1) != 0;
            result.errors += (sent[i / 8] ^ decided[i / 8]) >> i % 8 & 1;
            result.peer_errors += (message_llrs(i) > 0) != bit ? 1 : 0;
        }
    }
    return result;
}

int run(const std::vector<std::string_view>& arguments) {
    const bool json = arguments == std::vector<std::string_view>{"--json"};
    if (!json && !arguments.empty()) {
        throw runtime::InputError("usage: receiver-bench [--json]");
    }
    std::vector<std::string> lines;
    for (const Result& result : {time_sphere(10), time_sphere(12), time_sphere(14),
                                 time_bcjr("logMAP"), time_bcjr("maxlogMAP")}) {
        lines.push_back(fmt::format(
            fmt::runtime(
                json
                    ? R"({{"name": "{}", "us": {:.2f}, "peer_us": {:.1f}, "speedup": {:.1f}, "errors": {}, "peer_errors": {}, "simd": "{}"}})"
                    : "{:<24} {:7.2f} µs, IT++ {:7.1f} µs: {:5.1f} times; errors {} and {}; {}"),
            result.name, result.us, result.peer_us, result.peer_us / result.us, result.errors,
            result.peer_errors, dsp::simd_target()));
    }
    fmt::print(fmt::runtime(json ? "{{\"cases\": [{}]}}\n" : "{}\n"),
               fmt::join(lines, json ? ", " : "\n"));
    return 0;
}

}  // namespace
}  // namespace chipcell::bench

int main(int argc, char** argv) {
    return chipcell::runtime::run_program("receiver-bench", [&] {
        return chipcell::bench::run({argv + 1, argv + argc});
    });
}
