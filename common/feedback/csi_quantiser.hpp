#pragma once

#include <array>

#include "feedback/codebooks.hpp"

namespace chipcell::feedback {

/// A vector is one tap across the antennas, or three taps of one antenna. `tap` and `ant` give each
/// a direction and 6 bits of norm, as in the paper, and so lose the phases between vectors. The
/// other two give the norm 4 bits and the phase 3: for three vectors, both come to 48.
enum class CsiForm : std::uint8_t { tap48, ant48, tap, ant };
inline constexpr std::array<std::string_view, 4> csi_form_names{"tap48", "ant48", "tap", "ant"};

/// Quantises a channel's taps, of about unit power an antenna, up to one common phase.
///
/// Each user turns the elements of the codebook by phases of its own, so that two users never
/// report the same direction. `books` must outlive this object.
class CsiQuantiser {
public:
    /// Throws std::invalid_argument.
    CsiQuantiser(const Codebooks& books, CsiForm form, int antennas, int taps);

    int bits() const;
    int packed_bytes() const { return (bits() + 7) / 8; }

    /// `gains` is by antenna, then by tap.
    void pack(std::span<const Complex> gains, std::uint32_t user,
              std::span<std::uint8_t> bytes) const noexcept;
    void unpack(std::span<const std::uint8_t> bytes, std::uint32_t user,
                std::span<Complex> gains) const noexcept;

private:
    using Vector = std::array<Complex, DirectionBook::max_dimension>;

    Vector rotation_of(std::uint32_t user) const noexcept;
    int place_of(int vector, int element) const noexcept;

    bool per_tap_;
    int taps_;
    int vectors_;
    int norm_bits_;
    int phase_bits_;
    const DirectionBook* directions_;
    const std::vector<float>* norms_;
};

}  // namespace chipcell::feedback
