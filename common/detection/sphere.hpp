#pragma once

#include <span>

#include "detection/effort.hpp"
#include "detection/sphere_search.hpp"
#include "dsp/qam.hpp"

namespace chipcell::detection {

/// Finds the symbols s with the least |r − M·s|², for any complex M and a constellation for each
/// stream. Allocates only when constructed. Not thread-safe.
///
/// M is factored once, by sorted QR with an MMSE ridge, which shrinks the search. Each point pays
/// back the ridge's bias, so the result is still maximum likelihood. Where MᴴM is real and all
/// streams are QAM, I and Q are two much smaller searches.
class SphereDecoder {
public:
    static constexpr int max_streams = sphere::max_levels;

    explicit SphereDecoder(int chips);

    /// `signatures` is M, by stream and then by chip. `noise_power` only guides the search.
    void prepare(std::span<const Complex> signatures, std::span<const dsp::Modulation> modulations,
                 float noise_power) noexcept;

    /// A node is one symbol or axis accepted at one level. At `max_nodes` the best point so far is
    /// taken; the first, Babai's, is found on any budget.
    Effort decode(std::span<const Complex> received, int max_nodes,
                  std::span<Complex> symbols) noexcept;

private:
    std::span<Complex> column(int stream) {
        return std::span(columns_).subspan(stream * rows_, rows_);
    }
    bool factor() noexcept;
    void list_points(int level, dsp::Modulation modulation, float ridge) noexcept;

    int chips_;
    int rows_;
    AlignedVector<Complex> columns_;  ///< of M over the ridge, by stream; orthogonal once factored
    std::array<int, max_streams> streams_{};  ///< by level
    sphere::Tree tree_;
};

}  // namespace chipcell::detection
