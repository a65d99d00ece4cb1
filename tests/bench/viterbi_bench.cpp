// Times the Viterbi decoder beside libfec's, and compares their error rates on the same noise.
#include <fmt/core.h>

#include <algorithm>
#include <ctime>
#include <memory>
#include <stdexcept>

extern "C" {
#include <fec.h>
}

#include "coding/convolutional.hpp"
#include "coding/viterbi.hpp"
#include "dsp/kernels.hpp"
#include "dsp/random.hpp"
#include "runtime/input_error.hpp"
#include "runtime/program.hpp"

namespace chipcell::bench {
namespace {

using Bytes = std::vector<std::uint8_t>;

constexpr int message_bytes = 1024;
constexpr int message_bits = 8 * message_bytes;
constexpr int words = 400;  ///< At each Eb/N0.
constexpr auto rate = coding::CodeRate::half;
constexpr double target_ber = 1e-3;
constexpr std::array ebn0_db{2.25, 3.0};  ///< Either side of the target.
constexpr float amplitude = 32;           ///< Of a noiseless soft value.

constexpr std::string_view usage = R"(Usage: viterbi-bench [--json]
Decodes the rate-1/2 (133, 171) code in white noise, beside libfec.
  --json  print one JSON document
)";

/// One decoder's results.
class Score {
public:
    template <typename Decode>
    void run(std::size_t point, const Bytes& message, const Decode& decode) {
        Bytes decoded(message_bytes);
        const std::clock_t start = std::clock();
        decode(decoded);
        ticks_ += std::clock() - start;
        for (int i = 0; i < message_bytes; ++i) {
            errors_[point] += std::popcount<std::uint8_t>(message[i] ^ decoded[i]);
        }
    }

    double mbit_per_s() const {
        return 1e-6 * ebn0_db.size() * words * message_bits * CLOCKS_PER_SEC / ticks_;
    }

    /// Where the bit error rate crosses the target, interpolated on a log scale.
    double required_ebn0_db() const {
        const double target = target_ber * words * message_bits;
        if (errors_[0] < target || errors_[1] > target) {
            throw std::runtime_error(
                fmt::format("a decoder does not cross a bit error rate of {} between {} and {} dB",
                            target_ber, ebn0_db[0], ebn0_db[1]));
        }
        return std::lerp(ebn0_db[0], ebn0_db[1],
                         std::log(errors_[0] / target) / std::log(errors_[0] / errors_[1]));
    }

private:
    std::clock_t ticks_ = 0;
    std::array<double, ebn0_db.size()> errors_{};
};

/// The decoders take turns on each word, so that other load tells on both alike.
void measure(Score& ours, Score& peer) {
    coding::ViterbiDecoder decoder(message_bytes);
    const std::unique_ptr<void, void (*)(void*)> libfec(create_viterbi27(message_bits),
                                                        delete_viterbi27);
    dsp::Random random(1);
    Bytes message(message_bytes);
    Bytes word(coding::code_word_bits(message_bytes, rate));
    std::vector<coding::SoftBit> soft(word.size());
    Bytes offset_binary(word.size());
    for (std::size_t point = 0; point < ebn0_db.size(); ++point) {
        const double noise = std::sqrt(from_db(-ebn0_db[point]) / coding::ratio_of(rate));
        for (int count = 0; count < words; ++count) {
            random.fill(message);
            coding::encode(message, rate, word);
            for (std::size_t i = 0; i < word.size(); ++i) {
                const double sample = 2 * word[i] - 1 + noise * random.gaussian().real();
                const double value = std::clamp(amplitude * sample, -127.0, 127.0);
                soft[i] = static_cast<coding::SoftBit>(std::lround(value));
                offset_binary[i] = static_cast<std::uint8_t>(value + 128);
            }
            ours.run(point, message, [&](Bytes& out) { decoder.decode(soft, rate, out); });
            peer.run(point, message, [&](Bytes& out) {
                init_viterbi27(libfec.get(), 0);
                update_viterbi27_blk(libfec.get(), offset_binary.data(),
                                     coding::trellis_steps(message_bytes));
                chainback_viterbi27(libfec.get(), out.data(), message_bits, 0);
            });
        }
    }
}

int run(const std::vector<std::string_view>& arguments) {
    for (const std::string_view argument : arguments) {
        if (argument == "--help") {
            fmt::print("{}", usage);
            return 0;
        }
        if (argument != "--json") {
            throw runtime::InputError(
                fmt::format("cannot use {}; give --json or nothing", argument));
        }
    }
    Score ours;
    Score peer;
    measure(ours, peer);
    const double speedup = ours.mbit_per_s() / peer.mbit_per_s();
    if (arguments.empty()) {
        fmt::print(
            "{0:.1f} times libfec\n"
            "  {1:6.1f} Mbit/s, BER {2} at Eb/N0 = {3:.3f} dB: Chipcell, {4}\n"
            "  {5:6.1f} Mbit/s, BER {2} at Eb/N0 = {6:.3f} dB: libfec\n",
            speedup, ours.mbit_per_s(), target_ber, ours.required_ebn0_db(), dsp::simd_target(),
            peer.mbit_per_s(), peer.required_ebn0_db());
    } else {
        fmt::print(R"({{"simd": "{}", "ber": {}, "mbit_per_s": {:.1f}, "ebn0_db": {:.3f}, )"
                   R"("peer_mbit_per_s": {:.2f}, "peer_ebn0_db": {:.3f}, "speedup": {:.1f}}})"
                   "\n",
                   dsp::simd_target(), target_ber, ours.mbit_per_s(), ours.required_ebn0_db(),
                   peer.mbit_per_s(), peer.required_ebn0_db(), speedup);
    }
    return 0;
}

}  // namespace
}  // namespace chipcell::bench

int main(int argc, char** argv) {
    return chipcell::runtime::run_program("viterbi-bench", [&] {
        return chipcell::bench::run({argv + 1, argv + argc});
    });
}
