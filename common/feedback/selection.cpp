#include "feedback/selection.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <stdexcept>

namespace chipcell::feedback {
namespace {

using selection_kernel::batch;
using selection_kernel::user_limit;

template <typename Merit>
int best_of(const InterleaverBook& book, const Merit& merit_of) {
    int best = 0;
    double most = -HUGE_VAL;
    for (int index = 0; book.count() > 1 && index < book.count(); ++index) {
        if (const double merit = merit_of(book.permutation(index)); merit > most) {
            most = merit;
            best = index;
        }
    }
    return best;
}

/// Zero for a user that is not heard at all.
double sinr_of(double signal, double disturbance) {
    return disturbance > 0 ? signal / disturbance : 0;
}

}  // namespace

InterleaverSelector::InterleaverSelector(int chips, int subcarriers, int max_users,
                                         int max_antennas)
    : chips_(chips), subcarriers_(subcarriers) {
    if (chips < 1 || subcarriers < chips || subcarriers % chips != 0) {
        throw std::invalid_argument(fmt::format(
            "{} subcarriers do not hold a whole number of {}-chip symbols", subcarriers, chips));
    }
    if (max_users < 1 || max_users > user_limit || max_antennas < 1) {
        throw std::invalid_argument(
            fmt::format("selection needs 1 to {} users and at least 1 antenna, not {} and {}",
                        user_limit, max_users, max_antennas));
    }
    const std::size_t batches = (subcarriers / chips + batch - 1) / batch;
    placed_.resize(batches * chips * batch);
    scratch_.resize(
        selection_kernel::scratch_size(static_cast<std::size_t>(chips) * max_antennas, max_users));
}

int InterleaverSelector::select_down(const InterleaverBook& book, SelectionRule rule,
                                     std::span<const float> codes,
                                     std::span<const Complex> effective,
                                     std::span<const float> noise_powers) noexcept {
    const int users = static_cast<int>(codes.size()) / chips_;
    return best_of(book, [&](std::span<const std::uint16_t> permutation) {
        place(permutation);
        double sum = 0;
        for (int user = 0; user < users; ++user) {
            sum += merit({.chips = chips_,
                          .users = users,
                          .antennas = 1,
                          .codes = codes.data(),
                          .gains = effective.data() + std::ptrdiff_t{user} * users,
                          .subcarrier_stride = std::ptrdiff_t{users} * users,
                          .user_stride = 1,
                          .antenna_stride = 0,
                          .noise_power = noise_powers[user],
                          .user = user},
                         rule);
        }
        return sum;
    });
}

int InterleaverSelector::select_up(const InterleaverBook& book, SelectionRule rule,
                                   std::span<const float> codes, std::span<const Complex> gains,
                                   int antennas, float noise_power) noexcept {
    const Receiver receiver = base_station(codes, gains.data(), antennas, noise_power);
    return best_of(book, [&](std::span<const std::uint16_t> permutation) {
        place(permutation);
        return merit(receiver, rule);
    });
}

double InterleaverSelector::mean_sum_sinr(std::span<const std::uint16_t> permutation,
                                          std::span<const float> codes,
                                          std::span<const Complex> training, int antennas,
                                          float noise_power) noexcept {
    const std::size_t size = codes.size() / chips_ * antennas * subcarriers_;
    const std::size_t channels = training.size() / size;
    place(permutation);
    double sum = 0;
    for (std::size_t i = 0; i < channels; ++i) {
        sum += merit(base_station(codes, &training[i * size], antennas, noise_power),
                     SelectionRule::sinr);
    }
    return sum / static_cast<double>(channels);
}

InterleaverSelector::Receiver InterleaverSelector::base_station(std::span<const float> codes,
                                                                const Complex* gains, int antennas,
                                                                float noise_power) const noexcept {
    return {.chips = chips_,
            .users = static_cast<int>(codes.size()) / chips_,
            .antennas = antennas,
            .codes = codes.data(),
            .gains = gains,
            .subcarrier_stride = 1,
            .user_stride = std::ptrdiff_t{antennas} * subcarriers_,
            .antenna_stride = subcarriers_,
            .noise_power = noise_power,
            .user = -1};
}

void InterleaverSelector::place(std::span<const std::uint16_t> permutation) noexcept {
    for (int m = 0; m < subcarriers_ / chips_; ++m) {
        for (int n = 0; n < chips_; ++n) {
            placed_[(m / batch * chips_ + n) * batch + m % batch] = permutation[m * chips_ + n];
        }
    }
}

double InterleaverSelector::merit(const Receiver& receiver, SelectionRule rule) noexcept {
    const int symbols = subcarriers_ / chips_;
    const int first = std::max(receiver.user, 0);
    const int end = receiver.user < 0 ? receiver.users : first + 1;
    std::array<selection_kernel::Powers, user_limit> powers;
    std::array<float, user_limit> signal{};
    std::array<float, user_limit> disturbance{};
    double sum = 0;
    for (std::ptrdiff_t done = 0; done < symbols; done += batch) {
        selection_kernel::measure(receiver, &placed_[done * chips_], rule == SelectionRule::cheap,
                                  scratch_.data(), powers.data());
        for (int user = first; user < end; ++user) {
            const selection_kernel::Powers& of = powers[user];
            for (int m = 0; m < batch && done + m < symbols; ++m) {
                if (rule == SelectionRule::least_ber) {  // 2·Q(√(2·SINR))
                    sum -= std::erfc(std::sqrt(sinr_of(of.signal[m], of.disturbance[m])));
                } else {
                    signal[user] += of.signal[m];
                    disturbance[user] += of.disturbance[m];
                }
            }
        }
    }
    for (int user = first; user < end; ++user) {
        sum += sinr_of(signal[user], disturbance[user]);
    }
    return sum;
}

}  // namespace chipcell::feedback
