#pragma once

#include <cstdint>
#include <span>

namespace chipcell::feedback {

/// Quantises channel magnitudes, relative to their RMS, to uniform levels from 0 to 2.
/// Level 0 tells both ends to leave the subcarrier out.
class MagnitudeQuantiser {
public:
    static constexpr int min_bits = 2;
    static constexpr int max_bits = 6;

    explicit MagnitudeQuantiser(int bits);

    int packed_bytes(int count) const { return (count * bits_ + 7) / 8; }

    /// Returns the mean power that the levels are relative to.
    float pack(std::span<const float> magnitudes, std::span<std::uint8_t> bytes) const noexcept;

    /// The RMS lies half way between two levels, so the noise would decide between them on a flat
    /// channel. This stretches nearly flat magnitudes until their RMS is the upper of the two.
    float pack_stretched(std::span<const float> magnitudes,
                         std::span<std::uint8_t> bytes) const noexcept;

    /// The factor by which the `count` packed levels were stretched; usually 1.
    float stretch_of(std::span<const std::uint8_t> bytes, int count) const noexcept;

    /// From one level to the next.
    float step() const noexcept;

    void unpack(std::span<const std::uint8_t> bytes, std::span<float> levels) const noexcept;

    /// The same for levels `first`, `first + stride` and so on.
    void unpack_comb(std::span<const std::uint8_t> bytes, int first, int stride,
                     std::span<float> levels) const noexcept;

private:
    float stretch() const { return 1 + 1 / top_index_; }
    float pack(std::span<const float> magnitudes, bool may_stretch,
               std::span<std::uint8_t> bytes) const noexcept;

    int bits_;
    float top_index_;
};

}  // namespace chipcell::feedback
