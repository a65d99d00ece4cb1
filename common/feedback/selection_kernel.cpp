#include "feedback/selection_kernel.hpp"

#include <array>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "feedback/selection_kernel.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace chipcell::feedback::selection_kernel::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Tag = hn::CappedTag<float, batch>;
using Vector = hn::Vec<Tag>;
constexpr Tag d;
constexpr int lanes = hn::MaxLanes(d);

/// The least noise assumed, over the strongest user's energy. It covers the rounding of SᴴS.
constexpr float noise_floor = 2e-6F;

/// One complex number a lane.
struct Pair {
    Vector re;
    Vector im;

    HWY_INLINE Vector power() const { return hn::MulAdd(re, re, im * im); }

    /// Takes away a·conj(b).
    HWY_INLINE void subtract(const Pair& a, const Pair& b) {
        re = hn::NegMulAdd(a.im, b.im, hn::NegMulAdd(a.re, b.re, re));
        im = hn::MulAdd(a.re, b.im, hn::NegMulAdd(a.im, b.re, im));
    }
    HWY_INLINE Pair scaled(Vector gain) const { return {re * gain, im * gain}; }
};

HWY_INLINE Pair zero() {
    return {hn::Zero(d), hn::Zero(d)};
}

/// Pairs in scratch memory, by rows.
struct Table {
    float* data;
    std::ptrdiff_t columns;

    HWY_INLINE float* at(int i, int j) const { return data + (i * columns + j) * 2 * lanes; }
    HWY_INLINE Pair get(int i, int j) const {
        return {hn::Load(d, at(i, j)), hn::Load(d, at(i, j) + lanes)};
    }
    HWY_INLINE void set(int i, int j, const Pair& value) const {
        hn::Store(value.re, d, at(i, j));
        hn::Store(value.im, d, at(i, j) + lanes);
    }
};

/// A lone detected user changes places with the last, whose SINR then needs only the last pivot.
HWY_INLINE int user_at(const Receiver& receiver, int place) {
    const int last = receiver.users - 1;
    if (receiver.user >= 0 && place == last) {
        return receiver.user;
    }
    return place == receiver.user ? last : place;
}

/// Plain copies and a second pass to split the axes are faster than gather instructions.
HWY_INLINE void gather(const Receiver receiver, const std::int32_t* subcarriers, Table s) {
    for (int n = 0; n < receiver.chips; ++n) {
        std::array<std::ptrdiff_t, lanes> offsets;
        for (int lane = 0; lane < lanes; ++lane) {
            offsets[lane] = subcarriers[n * batch + lane] * receiver.subcarrier_stride;
        }
        for (int a = 0; a < receiver.antennas; ++a) {
            for (int place = 0; place < receiver.users; ++place) {
                const Complex* const gains = receiver.gains + a * receiver.antenna_stride +
                                             user_at(receiver, place) * receiver.user_stride;
                float* const to = s.at(place, a * receiver.chips + n);
                for (std::ptrdiff_t lane = 0; lane < lanes; ++lane) {
                    std::memcpy(to + 2 * lane, gains + offsets[lane], sizeof(Complex));
                }
            }
        }
    }
    for (int place = 0; place < receiver.users; ++place) {
        const int first = user_at(receiver, place) * receiver.chips;
        for (int row = 0; row < s.columns; row += receiver.chips) {
            for (int n = 0; n < receiver.chips; ++n) {
                Pair gain = zero();
                hn::LoadInterleaved2(d, s.at(place, row + n), gain.re, gain.im);
                s.set(place, row + n, gain.scaled(hn::Set(d, receiver.codes[first + n])));
            }
        }
    }
}

/// The lower triangle of the Gram matrix. Four sums keep the multipliers busy.
HWY_INLINE void correlate(Table s, Table gram) {
    for (int i = 0; i < gram.columns; ++i) {
        for (int j = 0; j <= i; ++j) {
            Pair like = zero();
            Pair crossed = zero();
            for (int row = 0; row < s.columns; ++row) {
                const Pair a = s.get(i, row);
                const Pair b = s.get(j, row);
                like = {hn::MulAdd(a.re, b.re, like.re), hn::MulAdd(a.im, b.im, like.im)};
                crossed = {hn::MulAdd(a.re, b.im, crossed.re), hn::MulAdd(a.im, b.re, crossed.im)};
            }
            gram.set(i, j, {like.re + like.im, crossed.im - crossed.re});
        }
    }
}

/// Cholesky's factor of gram + noise·I in place, with the reciprocal of its diagonal.
HWY_INLINE void factor(Table gram, Vector noise) {
    for (int j = 0; j < gram.columns; ++j) {
        Vector reciprocal = hn::Zero(d);
        for (int i = j; i < gram.columns; ++i) {
            Pair sum = gram.get(i, j);
            for (int k = 0; k < j; ++k) {
                sum.subtract(gram.get(i, k), gram.get(j, k));
            }
            if (i == j) {
                reciprocal = hn::Set(d, 1) / hn::Sqrt(hn::Max(sum.re, hn::Zero(d)) + noise);
                gram.set(j, j, {reciprocal, hn::Zero(d)});
            } else {
                gram.set(i, j, sum.scaled(reciprocal));
            }
        }
    }
}

/// Entry (u, u) of (L·Lᴴ)⁻¹: the energy of column u of L⁻¹, whose conjugate goes to `column`.
HWY_INLINE Vector inverse_diagonal(Table l, int u, Table column) {
    column.set(0, u, l.get(u, u));
    Vector energy = l.get(u, u).power();
    for (int i = u + 1; i < l.columns; ++i) {
        Pair sum = zero();
        for (int k = u; k < i; ++k) {
            sum.subtract(column.get(0, k), l.get(i, k));
        }
        sum = sum.scaled(l.get(i, i).re);
        column.set(0, i, sum);
        energy = energy + sum.power();
    }
    return energy;
}

void measure(const Receiver& receiver, const std::int32_t* subcarriers, bool matched,
             float* scratch, Powers* powers) {
    const int users = receiver.users;
    const Table gram{scratch, users};
    const Table s{gram.at(users, 0), std::ptrdiff_t{receiver.chips} * receiver.antennas};
    for (int lane = 0; lane < batch; lane += lanes) {
        gather(receiver, subcarriers + lane, s);
        correlate(s, gram);
        Vector noise = hn::Set(d, receiver.noise_power);
        for (int k = 0; k < users; ++k) {
            noise = hn::Max(noise, gram.get(k, k).re * hn::Set(d, noise_floor));
        }
        if (!matched) {
            factor(gram, noise);
        }
        for (int u = receiver.user < 0 ? 0 : users - 1; u < users; ++u) {
            Vector amplitude;
            Vector disturbance;
            if (matched) {
                amplitude = gram.get(u, u).re;
                disturbance = noise * amplitude;
                for (int k = 0; k < users; ++k) {
                    if (k != u) {
                        disturbance = disturbance + gram.get(HWY_MAX(u, k), HWY_MIN(u, k)).power();
                    }
                }
            } else {
                const Vector error = noise * inverse_diagonal(gram, u, s);
                amplitude = hn::Max(hn::Set(d, 1) - error, hn::Zero(d));
                disturbance = amplitude * error;
            }
            Powers& out = powers[user_at(receiver, u)];
            hn::StoreU(amplitude * amplitude, d, out.signal + lane);
            hn::StoreU(disturbance, d, out.disturbance + lane);
        }
    }
}

}  // namespace chipcell::feedback::selection_kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace chipcell::feedback::selection_kernel {

HWY_EXPORT(measure);

void measure(const Receiver& receiver, const std::int32_t* subcarriers, bool matched,
             float* scratch, Powers* powers) noexcept {
    HWY_DYNAMIC_DISPATCH(measure)(receiver, subcarriers, matched, scratch, powers);
}

}  // namespace chipcell::feedback::selection_kernel
#endif
