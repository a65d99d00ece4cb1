#include "channel/profile.hpp"

#include <numeric>

#include "dsp/types.hpp"

namespace chipcell::channel {
namespace {

struct Table {
    int count;
    std::array<double, max_paths> delay_ns;
    std::array<double, max_paths> power_db;
};

/// From Profile::awgn on, in the enumeration's order.
constexpr std::array<Table, 7> tables{{
    {1, {0}, {0}},
    {7, {0, 30, 70, 90, 110, 190, 410}, {0, -1, -2, -3, -8, -17.2, -20.8}},
    {9,
     {0, 30, 150, 310, 370, 710, 1090, 1730, 2510},
     {0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9}},
    {9, {0, 50, 120, 200, 230, 500, 1600, 2300, 5000}, {-1, -1, -1, 0, 0, 0, -3, -5, -7}},
    {12,
     {0, 10, 15, 20, 25, 50, 65, 75, 105, 135, 150, 290},
     {-15.5, 0, -5.1, -5.1, -9.6, -8.2, -13.1, -11.5, -11, -16.2, -16.6, -26.2}},
    {12,
     {0, 10, 20, 30, 35, 45, 55, 120, 170, 245, 330, 480},
     {0, -2.2, -0.6, -0.6, -0.3, -1.2, -5.9, -2.2, -0.8, -6.3, -7.5, -7.1}},
    {12,
     {0, 65, 70, 190, 195, 200, 240, 325, 520, 1045, 1510, 2595},
     {-6.9, 0, -7.7, -2.5, -2.4, -9.9, -8, -6.6, -7.1, -13, -14.2, -16}},
}};

}  // namespace

Paths paths_of(Profile profile, double sample_rate) noexcept {
    Paths paths;
    if (profile == Profile::exp8) {
        paths.count = 8;
        for (int q = 0; q < paths.count; ++q) {
            paths.delay[q] = q;
            paths.power[q] = std::exp(-q / 4.0);
        }
    } else {
        const Table& table = tables[static_cast<int>(profile) - static_cast<int>(Profile::awgn)];
        paths.count = table.count;
        for (int q = 0; q < paths.count; ++q) {
            paths.delay[q] = table.delay_ns[q] * 1e-9 * sample_rate;
            paths.power[q] = from_db(table.power_db[q]);
        }
    }
    const double total = std::accumulate(paths.power.begin(), paths.power.end(), 0.0);
    for (double& power : paths.power) {
        power /= total;
    }
    return paths;
}

}  // namespace chipcell::channel
