#pragma once

#include <array>
#include <span>
#include <string_view>

#include "feedback/interleaver_book.hpp"
#include "feedback/selection_kernel.hpp"

namespace chipcell::feedback {

/// What the chosen interleaver is best at: the sum of the users' SINRs behind MMSE filters, the
/// same behind matched filters, or the mean BER behind MMSE filters.
enum class SelectionRule : std::uint8_t { sinr, cheap, least_ber };

/// As users write them, in the enumeration's order.
inline constexpr std::array<std::string_view, 3> selection_names{"sinr", "cheap", "least-ber"};

/// Chooses the interleaver of a book that suits a channel. Allocates only when constructed.
///
/// `codes` is by user, then chip: unit norm times the user's amplitude. Its size sets the number
/// of users. A book's length is the number of subcarriers. Of equals, the first is chosen, and so
/// it is if the channel is zero or not finite.
class InterleaverSelector {
public:
    /// Throws std::invalid_argument.
    InterleaverSelector(int chips, int subcarriers, int max_users, int max_antennas);

    /// `effective` is channel times precoder: by subcarrier, receiving user, sending user.
    /// `noise_powers` is by user.
    int select_down(const InterleaverBook& book, SelectionRule rule, std::span<const float> codes,
                    std::span<const Complex> effective,
                    std::span<const float> noise_powers) noexcept;

    /// `gains` is by user, antenna, subcarrier.
    int select_up(const InterleaverBook& book, SelectionRule rule, std::span<const float> codes,
                  std::span<const Complex> gains, int antennas, float noise_power) noexcept;

    /// The score by which MASS ranks a candidate: the uplink's sum of SINRs, averaged over the
    /// training channels, which lie one after another, each laid out as `gains` above.
    double mean_sum_sinr(std::span<const std::uint16_t> permutation, std::span<const float> codes,
                         std::span<const Complex> training, int antennas,
                         float noise_power) noexcept;

private:
    using Receiver = selection_kernel::Receiver;

    Receiver base_station(std::span<const float> codes, const Complex* gains, int antennas,
                          float noise_power) const noexcept;
    void place(std::span<const std::uint16_t> permutation) noexcept;
    /// Of the placed interleaver, summed over the receiver's users. More is better.
    double merit(const Receiver& receiver, SelectionRule rule) noexcept;

    int chips_;
    int subcarriers_;
    /// The subcarrier of each chip: by batch of symbols, chip, symbol.
    std::vector<std::int32_t> placed_;
    AlignedVector<float> scratch_;
};

}  // namespace chipcell::feedback
