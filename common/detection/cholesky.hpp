#pragma once

#include <algorithm>

#include "dsp/types.hpp"

/// Small Hermitian systems, in double precision because a Gram matrix squares a channel's
/// condition number. Matrices are size × size, by rows, and only the lower triangle is used.
namespace chipcell::detection::cholesky {

using Entry = std::complex<double>;

/// a·conj(b).
constexpr Entry times_conjugate(Entry a, Entry b) {
    return {a.real() * b.real() + a.imag() * b.imag(), a.imag() * b.real() - a.real() * b.imag()};
}

/// Replaces a positive semidefinite A by L, where L·Lᴴ = A + ridge·I and ridge > 0. The diagonal
/// is stored as its reciprocal.
inline void factor(Entry* a, std::ptrdiff_t size, double ridge) noexcept {
    for (int i = 0; i < size; ++i) {
        Entry* const row = a + i * size;
        double pivot = row[i].real();
        for (int j = 0; j < i; ++j) {
            Entry sum = row[j];
            for (int k = 0; k < j; ++k) {
                sum -= times_conjugate(row[k], a[j * size + k]);
            }
            row[j] = sum * a[j * size + j].real();
            pivot -= power_of(row[j]);
        }
        row[i] = 1 / std::sqrt(std::max(0.0, pivot) + ridge);
    }
}

/// Replaces x by (L·Lᴴ)⁻¹·x.
inline void solve(const Entry* l, std::ptrdiff_t size, Entry* x) noexcept {
    for (int i = 0; i < size; ++i) {
        Entry sum = x[i];
        for (int k = 0; k < i; ++k) {
            sum -= times_conjugate(x[k], std::conj(l[i * size + k]));
        }
        x[i] = sum * l[i * size + i].real();
    }
    for (auto i = size - 1; i >= 0; --i) {
        x[i] *= l[i * size + i].real();
        for (int k = 0; k < i; ++k) {
            x[k] -= times_conjugate(x[i], l[i * size + k]);
        }
    }
}

}  // namespace chipcell::detection::cholesky
