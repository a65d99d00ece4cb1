#include "feedback/csi_quantiser.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <stdexcept>

#include "dsp/bits.hpp"
#include "dsp/kernels.hpp"
#include "dsp/random.hpp"

namespace chipcell::feedback {
namespace {

constexpr int rotation_key = 8;
constexpr int run = 3;

}  // namespace

CsiQuantiser::CsiQuantiser(const Codebooks& books, CsiForm form, int antennas, int taps)
    : per_tap_(form == CsiForm::tap48 || form == CsiForm::tap),
      taps_(taps),
      vectors_(per_tap_ ? taps : antennas * taps / run),
      norm_bits_(form == CsiForm::tap || form == CsiForm::ant ? 6 : 4),
      phase_bits_(norm_bits_ == 6 ? 0 : 3) {
    if (antennas < 1 || antennas > DirectionBook::max_dimension || taps < 1 ||
        (!per_tap_ && taps % run != 0)) {
        throw std::invalid_argument(
            fmt::format("CSI of {} antennas and {} taps; use 1 to {} antennas, and for a form per "
                        "antenna, a multiple of {} taps",
                        antennas, taps, DirectionBook::max_dimension, run));
    }
    directions_ = &books.directions.at(per_tap_ ? antennas : run);
    norms_ = &books.norms.at(norm_bits_);
}

int CsiQuantiser::bits() const {
    return vectors_ * (directions_->bits() + norm_bits_ + phase_bits_) - phase_bits_;
}

CsiQuantiser::Vector CsiQuantiser::rotation_of(std::uint32_t user) const noexcept {
    auto random = dsp::Random::keyed(rotation_key, user);
    Vector turns{};
    std::generate_n(turns.begin(), directions_->dimension(),
                    [&] { return phasor(two_pi * random.uniform()); });
    return turns;
}

int CsiQuantiser::place_of(int vector, int element) const noexcept {
    return per_tap_ ? element * taps_ + vector : vector * run + element;
}

void CsiQuantiser::pack(std::span<const Complex> gains, std::uint32_t user,
                        std::span<std::uint8_t> bytes) const noexcept {
    const Vector turns = rotation_of(user);
    const int dimension = directions_->dimension();
    dsp::BitWriter writer(bytes);
    float reference = 0;
    for (int index = 0; index < vectors_; ++index) {
        Vector vector{};
        for (int i = 0; i < dimension; ++i) {
            vector[i] = times(gains[place_of(index, i)], std::conj(turns[i]));
        }
        const DirectionBook::Match match = directions_->nearest(vector);
        const float rms = std::sqrt(dsp::energy(vector) / static_cast<float>(dimension));
        const auto level = std::ranges::min_element(
            *norms_, {}, [rms](float norm) { return std::abs(norm - rms); });
        writer.put(match.word, directions_->bits());
        writer.put(level - norms_->begin(), norm_bits_);
        if (index == 0) {
            reference = std::arg(match.projection);
        } else {
            writer.put(
                std::lround((std::arg(match.projection) - reference) / two_pi * (1 << phase_bits_)),
                phase_bits_);
        }
    }
}

void CsiQuantiser::unpack(std::span<const std::uint8_t> bytes, std::uint32_t user,
                          std::span<Complex> gains) const noexcept {
    const Vector turns = rotation_of(user);
    const int dimension = directions_->dimension();
    dsp::BitReader reader(bytes);
    for (int index = 0; index < vectors_; ++index) {
        const auto word = static_cast<int>(reader.take(directions_->bits()));
        const float norm =
            (*norms_)[reader.take(norm_bits_)] * std::sqrt(static_cast<float>(dimension));
        const Complex gain =
            norm * phasor(two_pi * reader.take(index == 0 ? 0 : phase_bits_) / (1 << phase_bits_));
        for (int i = 0; i < dimension; ++i) {
            gains[place_of(index, i)] = times(gain, times(turns[i], directions_->at(word, i)));
        }
    }
}

}  // namespace chipcell::feedback
