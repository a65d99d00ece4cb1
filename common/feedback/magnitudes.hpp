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

    void unpack(std::span<const std::uint8_t> bytes, std::span<float> levels) const noexcept;

    /// The same for levels `first`, `first + stride` and so on.
    void unpack_comb(std::span<const std::uint8_t> bytes, int first, int stride,
                     std::span<float> levels) const noexcept;

private:
    int bits_;
    float top_index_;
};

}  // namespace chipcell::feedback
