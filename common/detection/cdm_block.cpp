#include "detection/cdm_block.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "coding/convolutional.hpp"
#include "coding/crc.hpp"
#include "dsp/kernels.hpp"
#include "dsp/random.hpp"

namespace chipcell::detection {
namespace {

constexpr int codes = CdmParameters::codes;
constexpr int scrambler_key = 9;
constexpr int interleaver_key = 10;

const CdmParameters& checked(const CdmParameters& given) {
    using Limits = CdmParameters;
    if (std::ranges::count(Limits::sizes, given.subcarriers) == 0) {
        throw std::invalid_argument(fmt::format("a cdm block of {} subcarriers; use {}",
                                                given.subcarriers, fmt::join(Limits::sizes, ", ")));
    }
    if (!(given.clip_level == 0 ||
          (given.clip_level >= 0.1F && given.clip_level <= Limits::max_clip_level))) {
        throw std::invalid_argument(
            fmt::format("a clipping level of {}; use 0.1 to {}, or 0 for none", given.clip_level,
                        Limits::max_clip_level));
    }
    if (given.oversampling < 1 || given.oversampling > Limits::max_oversampling) {
        throw std::invalid_argument(fmt::format("oversampling by {}; use 1 to {}",
                                                given.oversampling, Limits::max_oversampling));
    }
    if (!std::ranges::all_of(given.weights_db,
                             [](float db) { return std::abs(db) <= Limits::max_weight_db; })) {
        throw std::invalid_argument(
            fmt::format("a code's weight must be within ±{} dB", Limits::max_weight_db));
    }
    return given;
}

/// The unscaled Walsh-Hadamard transform across 16 equal rows.
void transform_rows(std::span<float> rows) {
    for (std::size_t stride = rows.size() / codes; stride < rows.size(); stride *= 2) {
        for (std::size_t first = 0; first < rows.size(); first += 2 * stride) {
            for (std::size_t i = first; i < first + stride; ++i) {
                const float difference = rows[i] - rows[i + stride];
                rows[i] += rows[i + stride];
                rows[i + stride] = difference;
            }
        }
    }
}

std::array<std::uint8_t, CdmBlock::check_bytes> check_of(std::span<const std::uint8_t> message) {
    const std::uint32_t crc = coding::crc32(message.first(message.size() - CdmBlock::check_bytes));
    return {static_cast<std::uint8_t>(crc >> 8), static_cast<std::uint8_t>(crc)};
}

}  // namespace

CdmBlock::CdmBlock(const CdmParameters& parameters)
    : parameters_(checked(parameters)),
      scrambler_(size()),
      places_(2 * size()),
      to_time_(size() * parameters.oversampling, dsp::Fft::Direction::inverse),
      to_frequency_(to_time_.size(), dsp::Fft::Direction::forward),
      spectrum_(to_time_.size()),
      samples_(to_time_.size()),
      bits_(2 * size()),
      signs_(2 * size()) {
    const double total = std::transform_reduce(
        parameters.weights_db.begin(), parameters.weights_db.end(), 0.0, std::plus{}, from_db);
    std::ranges::transform(parameters.weights_db, amplitudes_.begin(), [&](double db) {
        return static_cast<float>(std::sqrt(codes * from_db(db) / total));
    });
    auto random = dsp::Random::keyed(scrambler_key, size());
    constexpr std::array<Complex, 4> quarters{{{1, 0}, {0, 1}, {-1, 0}, {0, -1}}};
    std::ranges::generate(scrambler_, [&] { return quarters[random.below(4)]; });
    std::iota(places_.begin(), places_.end(), 0);
    if (parameters.coded) {
        dsp::Random::keyed(interleaver_key, size()).shuffle<int>(places_);
    }
    if (parameters.clip_level > 0) {
        measure_clipping();
    }
}

// The gain is Bussgang's. How much of the distortion falls in the band has no closed form.
void CdmBlock::measure_clipping() {
    const double limit = parameters_.clip_level / std::numbers::sqrt2;
    gain_ = static_cast<float>(1 - std::exp(-limit * limit) +
                               limit * std::erfc(limit) / (2 * std::numbers::inv_sqrtpi));
    constexpr int trial_chips = 1 << 15;
    dsp::Random random(1);
    std::vector<Complex> chips(size());
    std::vector<Complex> clipped(size());
    for (int done = 0; done < trial_chips; done += size()) {
        std::ranges::generate(signs_, [&] { return 2 * random.below(2) - 1; });
        spread(signs_, chips);
        clip(chips, clipped);
        dsp::accumulate(chips, -gain_, clipped);
        distortion_power_ += dsp::energy(clipped) / trial_chips;
    }
}

int CdmBlock::message_bytes() const {
    return parameters_.coded ? coding::message_bytes_within(2 * size(), coding::CodeRate::half)
                             : size() / 4;
}

void CdmBlock::modulate(std::span<std::uint8_t> message, std::span<Complex> subcarriers) noexcept {
    std::ranges::copy(check_of(message), message.end() - check_bytes);
    if (parameters_.coded) {
        coding::encode(message, coding::CodeRate::half, bits_);
    }
    for (int i = 0; i < 2 * size(); ++i) {
        const int bit = parameters_.coded ? bits_[i] : message[i / 8] >> (7 - i % 8) & 1;
        signs_[places_[i]] = static_cast<float>(2 * bit - 1);
    }
    spread(signs_, subcarriers);
    clip(subcarriers, subcarriers);
    dsp::scale(subcarriers, make_up(), subcarriers);
}

bool CdmBlock::is_intact(std::span<const std::uint8_t> message) noexcept {
    return std::ranges::equal(check_of(message), message.last(check_bytes));
}

void CdmBlock::spread(std::span<const float> signs, std::span<Complex> chips) const noexcept {
    const std::span axes(reinterpret_cast<float*>(chips.data()), signs.size());
    const std::size_t row = signs.size() / codes;
    for (int code = 0; code < codes; ++code) {
        const float amplitude = amplitudes_[code] / std::sqrt(2.0F * codes);
        std::ranges::transform(signs.subspan(code * row, row), &axes[code * row],
                               [amplitude](float sign) { return amplitude * sign; });
    }
    transform_rows(axes);
    dsp::multiply(chips, scrambler_, chips);
}

void CdmBlock::despread(std::span<const Complex> chips, std::span<float> signs) const noexcept {
    const std::span values(reinterpret_cast<Complex*>(signs.data()), chips.size());
    dsp::multiply_conjugate(chips, scrambler_, values);
    transform_rows(signs);
    for (int code = 0; code < codes; ++code) {
        const auto row = values.subspan(code * size() / codes, size() / codes);
        dsp::scale(row, std::sqrt(2.0F / codes) / amplitudes_[code], row);
    }
}

void CdmBlock::clip(std::span<const Complex> chips, std::span<Complex> clipped) noexcept {
    std::fill(std::ranges::copy(chips, spectrum_.begin()).out, spectrum_.end(), Complex{});
    float scale = 1;
    if (parameters_.clip_level > 0) {
        to_time_.run(spectrum_, samples_);
        const float limit =
            parameters_.clip_level * parameters_.clip_level / 2 * static_cast<float>(size());
        for (Complex& sample : samples_) {
            sample *= std::sqrt(limit / std::max(power_of(sample), limit));
        }
        to_frequency_.run(samples_, spectrum_);
        scale /= static_cast<float>(samples_.size());
    }
    dsp::scale(std::span(spectrum_).first(size()), scale, clipped);
}

}  // namespace chipcell::detection
