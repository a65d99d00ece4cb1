#pragma once

#include "coding/bcjr.hpp"
#include "detection/cdm_window.hpp"
#include "detection/effort.hpp"

namespace chipcell::detection {

/// `turbo` feeds back the decoder's beliefs, and `ibdfe` the despreader's; without a code the two
/// are alike. `cancel` also rebuilds the clipping distortion and subtracts it. `group` does that
/// too, and keeps its statistics for each group of 16 chips instead of the whole block.
enum class CdmKind : std::uint8_t {
    linear,
    ibdfe,
    ibdfe_cancel,
    ibdfe_group,
    turbo,
    turbo_cancel,
    turbo_group
};
inline constexpr std::array<std::string_view, 7> cdm_names{
    "linear", "ibdfe", "ibdfe-cancel", "ibdfe-group", "turbo", "turbo-cancel", "turbo-group"};

struct CdmOptions {
    CdmKind kind = CdmKind::turbo_group;
    /// The most; the first is the linear equaliser, and a good CRC ends them.
    int iterations = 4;

    bool operator==(const CdmOptions&) const = default;
};

/// The frequency-domain receivers of clipped MC-CDM. Allocates only when constructed.
/// Not thread-safe.
class CdmEqualiser {
public:
    CdmEqualiser(CdmBlock block, CdmWindow window, const CdmOptions& options);

    /// received = gains·window.extend(what CdmBlock::modulate gave) + noise, by bin.
    Effort equalise(std::span<const Complex> received, std::span<const Complex> gains,
                    float noise_power, std::span<std::uint8_t> message) noexcept;

private:
    /// Of the bins of one chip group, or of all.
    struct Group {
        float bins = 0;
        float doubt = 1;  ///< the power of what the feedback has wrong in a chip
        float gain = 0;
        float variance = 0;
    };

    struct Bin {
        int group;
        float share;  ///< 1 in the block's band, and 0 beyond
        float weight = 0;
    };

    float rebuild() noexcept;
    void filter(std::span<const Complex> received, float noise_power,
                float distortion_power) noexcept;
    void find_llrs() noexcept;
    void decide(std::span<std::uint8_t> message) noexcept;

    CdmBlock block_;
    CdmWindow window_;
    int iterations_;
    bool cancels_;
    bool by_group_;
    bool decodes_in_loop_;
    coding::BcjrDecoder decoder_;

    std::vector<Group> groups_;
    std::vector<Bin> bins_;
    AlignedVector<Complex> gains_;
    AlignedVector<Complex> spectrum_;
    // By chip.
    AlignedVector<Complex> mean_chips_;
    AlignedVector<Complex> chips_;
    // By sign.
    std::vector<float> llrs_;
    std::vector<float> means_;
    // By code bit.
    std::vector<float> word_llrs_;
    std::vector<float> word_means_;
};

}  // namespace chipcell::detection
