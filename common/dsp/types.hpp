#pragma once

#include <cmath>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <new>
#include <numbers>
#include <vector>

namespace chipcell {

/// One IQ sample, chip or gain. At the radio, full scale is 1.
using Complex = std::complex<float>;

/// Time, in samples of a radio's clock.
using Ticks = std::int64_t;

inline constexpr double two_pi = 2 * std::numbers::pi;

inline double to_db(double power) {
    return 10 * std::log10(power);
}

inline double from_db(double db) {
    return std::pow(10.0, db / 10);
}

/// |z|². libstdc++'s std::norm goes through hypot, which is many times slower.
template <typename Real>
constexpr Real power_of(std::complex<Real> z) {
    return z.real() * z.real() + z.imag() * z.imag();
}

/// a·b without the checks for infinities that keep operator* from being vectorised.
constexpr Complex times(Complex a, Complex b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

/// exp(j·radians).
inline Complex phasor(double radians) {
    return {static_cast<float>(std::cos(radians)), static_cast<float>(std::sin(radians))};
}

/// Aligns storage to a cache line, which is also the widest vector register.
template <typename T>
struct AlignedAllocator {
    using value_type = T;
    static constexpr std::align_val_t alignment{64};

    AlignedAllocator() = default;
    template <typename U>
    explicit AlignedAllocator(const AlignedAllocator<U>& /*other*/) {}

    T* allocate(std::size_t count) {
        return static_cast<T*>(::operator new(count * sizeof(T), alignment));
    }
    void deallocate(T* block, std::size_t /*count*/) { ::operator delete(block, alignment); }
    bool operator==(const AlignedAllocator&) const = default;
};

template <typename T>
using AlignedVector = std::vector<T, AlignedAllocator<T>>;

}  // namespace chipcell
