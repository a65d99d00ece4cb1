#pragma once

#include <string_view>

#include "detection/cholesky.hpp"
#include "detection/sphere.hpp"

namespace chipcell::detection {

/// `egc` and `mmse` weight each subcarrier and then despread. `mmse-u` inverts the users' joint
/// channel, which gains where codes are left unused.
enum class DenseKind : std::uint8_t { egc, mmse, mmse_u, sphere };
inline constexpr std::array<std::string_view, 4> dense_names{"egc", "mmse", "mmse-u", "sphere"};

struct DenseOptions {
    DenseKind kind = DenseKind::sphere;
    /// Rounds of hard parallel interference cancellation, behind a linear filter.
    int pic_stages = 0;
    /// For one symbol vector.
    int max_nodes = 2000;

    bool operator==(const DenseOptions&) const = default;
};

/// Detects all streams of one group of MC-CDMA, as one terminal receives them.
/// Allocates only when constructed. Not thread-safe.
class DenseDetector {
public:
    static constexpr int chips = 32;

    explicit DenseDetector(const DenseOptions& options);

    /// `gains` is by chip. `codes` is by stream and then by chip, and includes the amplitudes.
    void prepare(std::span<const Complex> gains, std::span<const Complex> codes,
                 std::span<const dsp::Modulation> modulations, float noise_power) noexcept;

    /// Linear detectors give levels and noise, and the sphere decoder gives points.
    Effort detect(std::span<const Complex> received, std::span<Complex> symbols) noexcept;

private:
    static std::span<Complex> row(AlignedVector<Complex>& matrix, int index) {
        return std::span(matrix).subspan(index * chips, chips);
    }
    void weigh_chips(std::span<const Complex> gains, std::span<const Complex> codes,
                     float noise_power) noexcept;
    void invert_jointly(float noise_power) noexcept;

    DenseOptions options_;
    int streams_ = 0;
    std::array<dsp::Modulation, chips> modulations_{};
    // Each has a row for each stream.
    AlignedVector<Complex> signatures_;
    AlignedVector<Complex> filters_;
    AlignedVector<Complex> leaks_;  ///< what it adds to the other streams' outputs
    std::vector<cholesky::Entry> gram_;
    SphereDecoder sphere_{chips};
};

}  // namespace chipcell::detection
