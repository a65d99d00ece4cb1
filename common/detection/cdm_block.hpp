#pragma once

#include <array>
#include <string_view>

#include "dsp/fft.hpp"

namespace chipcell::detection {

enum class Guard : std::uint8_t { cp, zp };
inline constexpr std::array<std::string_view, 2> guard_names{"cp", "zp"};

/// What both ends of a clipped MC-CDM link must agree on.
struct CdmParameters {
    static constexpr int codes = 16;
    static constexpr std::array<double, 7> sizes{64, 128, 256, 512, 1024, 2048, 4096};
    static constexpr float max_clip_level = 10;
    static constexpr int max_oversampling = 8;
    static constexpr float max_weight_db = 20;

    int subcarriers = 256;
    Guard guard = Guard::cp;
    /// The envelope's limit over σ, where 2σ² is the mean power; 0 for none.
    float clip_level = 0.5F;
    int oversampling = 2;
    bool coded = true;
    std::array<float, codes> weights_db{};

    bool operator==(const CdmParameters&) const = default;
};

/// One block, from bytes to clipped subcarriers. Receivers use the same steps to rebuild it.
/// Allocates only when constructed. Not thread-safe.
///
/// A block of N subcarriers has 2N *signs*, by code, then by symbol, then by axis. Subcarrier k
/// carries chip k div M of symbol k mod M of every code, with M = N/16.
class CdmBlock {
public:
    static constexpr int check_bytes = 2;

    /// Throws std::invalid_argument.
    explicit CdmBlock(const CdmParameters& parameters);

    const CdmParameters& parameters() const { return parameters_; }
    int size() const { return parameters_.subcarriers; }
    /// The last `check_bytes` are a CRC.
    int message_bytes() const;

    /// Fills in the CRC, and gives subcarriers of unit mean power.
    void modulate(std::span<std::uint8_t> message, std::span<Complex> subcarriers) noexcept;
    static bool is_intact(std::span<const std::uint8_t> message) noexcept;

    /// Which sign each bit of the code word, or of an uncoded message, becomes.
    std::span<const int> places() const { return places_; }
    /// A code's power, of mean 1.
    float code_power(int code) const { return amplitudes_[code] * amplitudes_[code]; }

    /// Signs of ±1 give chips of unit power. The two are each other's inverse.
    void spread(std::span<const float> signs, std::span<Complex> chips) const noexcept;
    void despread(std::span<const Complex> chips, std::span<float> signs) const noexcept;

    /// Oversamples, limits the envelope, and keeps the band. The result is gain()·chips, and
    /// distortion.
    void clip(std::span<const Complex> chips, std::span<Complex> clipped) noexcept;
    float gain() const { return gain_; }
    float distortion_power() const { return distortion_power_; }
    /// What modulate() multiplies that by.
    float make_up() const { return 1 / std::sqrt(gain_ * gain_ + distortion_power_); }

private:
    void measure_clipping();

    CdmParameters parameters_;
    std::array<float, CdmParameters::codes> amplitudes_{};
    std::vector<Complex> scrambler_;
    std::vector<int> places_;
    float gain_ = 1;
    float distortion_power_ = 0;

    dsp::Fft to_time_;
    dsp::Fft to_frequency_;
    AlignedVector<Complex> spectrum_;
    AlignedVector<Complex> samples_;
    std::vector<std::uint8_t> bits_;
    std::vector<float> signs_;
};

}  // namespace chipcell::detection
