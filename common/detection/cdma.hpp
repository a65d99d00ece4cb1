#pragma once

#include <span>

#include "dsp/types.hpp"

namespace chipcell::detection {

/// The linear MMSE receiver of one CDMA symbol, r = S·b + n: user u's filter is
/// S·(SᴴS + σ²I)⁻¹·e_u. Allocates only when constructed.
class CdmaMmse {
public:
    static constexpr int user_limit = 32;

    /// A row is one chip on one receive antenna. Throws std::invalid_argument.
    CdmaMmse(int max_rows, int max_users);

    /// `signatures` is S, by user and then row, and is copied. Its size sets the number of rows.
    void prepare(std::span<const Complex> signatures, int users, float noise_power) noexcept;

    /// One weight a row, scaled so that Re(dsp::correlate(r, weights)) is an unbiased estimate of
    /// the user's ±1. Zeros if its signature is zero, or if S is not finite.
    void filter(int user, std::span<Complex> weights) const noexcept;

private:
    std::span<const Complex> signature(int user) const noexcept {
        return std::span(signatures_).subspan(user * rows_, rows_);
    }

    std::size_t rows_ = 0;
    int users_ = 0;
    double ridge_ = 0;
    AlignedVector<Complex> signatures_;
    std::vector<std::complex<double>> factor_;
};

}  // namespace chipcell::detection
