// Compiled once for each SIMD target: include it after <hwy/foreach_target.h>.
#if defined(CHIPCELL_PRECODING_PACKED_TILE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CHIPCELL_PRECODING_PACKED_TILE_INL
#undef CHIPCELL_PRECODING_PACKED_TILE_INL
#else
#define CHIPCELL_PRECODING_PACKED_TILE_INL
#endif

#include <cstring>

#include "precoding/factored_solver.hpp"
#include "precoding/panel-inl.hpp"

#if HWY_TARGET != HWY_SCALAR
HWY_BEFORE_NAMESPACE();
namespace chipcell::precoding::HWY_NAMESPACE {

/// What a sweep shows of the distance to the optimum, in units of power.
struct Progress {
    double residual;  ///< |Tw − z|², weighted by R.
    double power;     ///< λ·z, which tends to the least power.
};

/// The iterates of a tile in 16-bit fixed point, and the sweep that improves them. A 32-bit lane
/// holds one axis of two neighbouring streams, which are a pair. Rounding, saturation and overflow
/// here can only slow the descent, because the result is clipped and proven in float32.
class PackedTile {
    static constexpr int sides = FactoredSolver::tile_panels;
    static constexpr hn::RebindToSigned<Tag> word_tag{};
    static constexpr hn::Repartition<std::int16_t, Tag> pair_tag{};
    using Words = hn::Vec<hn::RebindToSigned<Tag>>;
    using Pairs = hn::Vec<hn::Repartition<std::int16_t, Tag>>;
    using Sums = Words[row_block][sides];

    /// The int16 in a vector, and in one value of a pair for all sides.
    static constexpr int width = 2 * lanes;
    static constexpr int slot = sides * width;

    /// A pair's slots: four for the real axis, and four for the imaginary one.
    enum Field { v_field, z_field, low_field, high_field, fields };

public:
    PackedTile(FactoredSolver::State& state, int streams)
        : state_(state),
          pairs_(round_up(streams, row_block) / 2),
          nodes_(state.packed.data()),
          w_(nodes_ + 2 * fields * pairs_ * slot) {}

    /// Takes one side's bounds from panels, in levels, and starts from z = clip(0) and a guess of
    /// u.
    void open(int side, const float* low, const float* high) {
        for (int pair = 0; pair < pairs_; ++pair) {
            const FactoredSolver::Stream* streams = &state_.streams[2 * pair];
            const Pairs guess = hn::OddEven(hn::Set(pair_tag, fixed(streams[1].first_pull / 4)),
                                            hn::Set(pair_tag, fixed(streams[0].first_pull / 4)));
            Pairs w[2];
            for (int axis = 0; axis < 2; ++axis) {
                const int at = 2 * pair * panel_row + axis * lanes;
                const Pairs least = quantise(streams, low + at);
                const Pairs most = quantise(streams, high + at);
                const Pairs z = hn::Min(hn::Max(hn::Zero(pair_tag), least), most);
                const Pairs pull = twice(twice(hn::MulFixedPoint15(z, guess)));
                std::int16_t* node = node_of(nodes_, pair, axis, side);
                hn::Store(hn::SaturatedSub(z, pull), pair_tag, node + v_field * slot);
                hn::Store(z, pair_tag, node + z_field * slot);
                hn::Store(least, pair_tag, node + low_field * slot);
                hn::Store(most, pair_tag, node + high_field * slot);
                w[axis] = hn::SaturatedAdd(z, pull);
            }
            store_w(w_, pairs_, pair, side, w);
        }
    }

    /// Makes a side that has no vectors zero, which it then stays.
    void clear(int side) {
        for (int at = 0; at < (2 * fields + PackedMatrix::parts) * pairs_; ++at) {
            hn::Store(hn::Zero(pair_tag), pair_tag, nodes_ + at * slot + side * width);
        }
    }

    /// One iteration. Each block of rows already sees the new w of the blocks before it.
    Progress sweep(Prefetcher& ahead) {
#if HWY_TARGET == HWY_AVX3
        if (__builtin_cpu_supports("avx512vnni")) {
            return sweep_with<true>(ahead);
        }
#endif
        return sweep_with<false>(ahead);
    }

    /// Calls take(stream, offset, v) for each axis of a side, with v in levels.
    template <typename Take>
    HWY_INLINE void for_each_axis(int side, const Take& take) const {
        for (int pair = 0; pair < pairs_; ++pair) {
            const FactoredSolver::Stream even = state_.streams[2 * pair];
            const FactoredSolver::Stream odd = state_.streams[2 * pair + 1];
            for (int axis = 0; axis < 2; ++axis) {
                const Words v = hn::BitCast(
                    word_tag,
                    hn::Load(pair_tag, node_of(nodes_, pair, axis, side) + v_field * slot));
                const Vector lower = hn::ConvertTo(d, hn::ShiftRight<16>(hn::ShiftLeft<16>(v)));
                const Vector upper = hn::ConvertTo(d, hn::ShiftRight<16>(v));
                const int at = 2 * pair * panel_row + axis * lanes;
                take(even, at, lower * hn::Set(d, even.to_levels));
                take(odd, at + panel_row, upper * hn::Set(d, odd.to_levels));
            }
        }
    }

private:
    static std::int16_t fixed(float fraction) {
        return static_cast<std::int16_t>(fraction * 32767);
    }

    static HWY_INLINE Pairs twice(Pairs values) {
        return hn::SaturatedAdd(values, values);
    }

    static HWY_INLINE std::int16_t* node_of(std::int16_t* nodes, int pair, int axis, int side) {
        return nodes + (2 * pair + axis) * fields * slot + side * width;
    }

    /// The lower halves of `even`, and the upper halves of `odd`.
    static HWY_INLINE Pairs join(Words even, Words odd) {
        const Words lower = hn::Set(word_tag, 0xffff);
        return hn::BitCast(pair_tag, hn::Or(hn::And(lower, even), hn::AndNot(lower, odd)));
    }

    static HWY_INLINE Pairs quantise(const FactoredSolver::Stream* streams, const float* axis) {
        const auto units = [&](int i) HWY_ATTR {
            // Adding 1.5·2²³ rounds to an integer, and leaves it in the lower bits.
            constexpr float zero = 0x1.8p23F;
            const Vector shifted = hn::MulAdd(hn::Load(d, axis + i * panel_row),
                                              hn::Set(d, streams[i].to_units), hn::Set(d, zero));
            return hn::BitCast(
                word_tag, hn::Clamp(shifted, hn::Set(d, zero - 32767), hn::Set(d, zero + 32767)));
        };
        return join(units(0), hn::ShiftLeft<16>(units(1)));
    }

    /// w = x + jy is kept as x + y, y and x, which meet the three parts of a PackedMatrix.
    static HWY_INLINE void store_w(std::int16_t* all, int pairs, int pair, int side,
                                   const Pairs (&w)[2]) {
        std::int16_t* first = all + pair * slot + side * width;
        hn::Store(hn::SaturatedAdd(w[0], w[1]), pair_tag, first);
        hn::Store(w[1], pair_tag, first + pairs * slot);
        hn::Store(w[0], pair_tag, first + 2 * pairs * slot);
    }

    /// Adds the two products in each lane to its sum. Highway 1.0 does not offer VNNI's fused form.
    template <bool vnni>
    static HWY_INLINE void add_products(Pairs a, Pairs b, Words& sum) {
#if HWY_TARGET == HWY_AVX3
        if constexpr (vnni) {
            asm("vpdpwssd %2, %1, %0" : "+v"(sum.raw) : "v"(a.raw), "v"(b.raw));
            return;
        }
#endif
        Words other = hn::Zero(word_tag);  // Some instruction sets keep a sum in two parts.
        const Words one = hn::ReorderWidenMulAccumulate(word_tag, a, b, hn::Zero(word_tag), other);
        sum += hn::RearrangeToOddPlusEven(one, other);
    }

    /// Adds to each of `sums` one part of a block of rows, times the matching part of w.
    template <bool vnni, int parts>
    static HWY_INLINE void add_parts(const std::int16_t* rows, std::ptrdiff_t stride,
                                     const std::int16_t* w, int pairs, Sums* sums) {
        const std::int16_t* const end = w + pairs * slot;
        do {
#pragma GCC unroll 2
            for (int part = 0; part < parts; ++part) {
                Pairs values[sides];
                for (int side = 0; side < sides; ++side) {
                    values[side] = hn::Load(pair_tag, w + part * pairs * slot + side * width);
                }
#pragma GCC unroll 4
                for (int i = 0; i < row_block; ++i) {
                    std::int32_t word = 0;
                    std::memcpy(&word, rows + (i * PackedMatrix::parts + part) * stride,
                                sizeof word);
                    const Pairs weights = hn::BitCast(pair_tag, hn::Set(word_tag, word));
                    for (int side = 0; side < sides; ++side) {
                        add_products<vnni>(weights, values[side], sums[part][i][side]);
                    }
                }
            }
            rows += 2;
            w += slot;
        } while (w != end);
    }

    template <bool vnni>
    HWY_NOINLINE Progress sweep_with(Prefetcher& ahead) {
        constexpr int bits = PackedMatrix::fraction_bits;
        const int pairs = pairs_;
        std::int16_t* const nodes = nodes_;
        std::int16_t* const all_w = w_;
        const std::ptrdiff_t stride = state_.packed_step.stride();
        const Pairs free_gain = hn::Set(pair_tag, fixed(state_.free_relaxation / 2 - 1));
        const Pairs held_gain = hn::Set(pair_tag, fixed(state_.held_relaxation / 2 - 1));
        Vector residual = hn::Zero(d);
        Vector power = hn::Zero(d);
        for (int first = 0; first < pairs; first += row_block / 2) {
            const std::int16_t* rows = state_.packed_step.row(2 * first);
            ahead.advance();
            Sums sums[2];
#pragma GCC unroll 8
            for (int i = 0; i < row_block * sides; ++i) {
                sums[0][i / sides][i % sides] = hn::Set(word_tag, 1 << (bits - 1));  // To round.
            }
            add_parts<vnni, 1>(rows, stride, all_w, pairs, sums);
#pragma GCC unroll 8
            for (int i = 0; i < row_block * sides; ++i) {
                sums[1][i / sides][i % sides] = sums[0][i / sides][i % sides];
            }
            constexpr int at_once = HWY_TARGET == HWY_AVX3 ? 2 : 1;  // As the registers allow.
#pragma GCC unroll 2
            for (int part = 1; part < PackedMatrix::parts; part += at_once) {
                add_parts<vnni, at_once>(rows + part * stride, stride, all_w + part * pairs * slot,
                                         pairs, sums + part - 1);
            }
#pragma GCC unroll 4
            for (int i = 0; i < row_block / 2 * sides; ++i) {
                const int pair = i / sides;
                const int side = i % sides;
                Words squares = hn::Zero(word_tag);
                Words support = hn::Zero(word_tag);
                Pairs w[2];
#pragma GCC unroll 2
                for (int axis = 0; axis < 2; ++axis) {
                    std::int16_t* node = node_of(nodes, first + pair, axis, side);
                    const Pairs product =
                        join(hn::ShiftRight<bits>(sums[axis][2 * pair][side]),
                             hn::ShiftLeft<16 - bits>(sums[axis][2 * pair + 1][side]));
                    // The product is (T − I/2)·w and w = 2z − v, so this is 2·(Tw − z).
                    const Pairs old = hn::Load(pair_tag, node + v_field * slot);
                    const Pairs step = hn::SaturatedSub(twice(product), old);
                    const Pairs gain = hn::IfThenElse(
                        old == hn::Load(pair_tag, node + z_field * slot), free_gain, held_gain);
                    const Pairs v =
                        hn::SaturatedAdd(twice(product), hn::MulFixedPoint15(step, gain));
                    const Pairs z = hn::Min(hn::Max(v, hn::Load(pair_tag, node + low_field * slot)),
                                            hn::Load(pair_tag, node + high_field * slot));
                    const Pairs pull = hn::SaturatedSub(z, v);
                    hn::Store(v, pair_tag, node + v_field * slot);
                    hn::Store(z, pair_tag, node + z_field * slot);
                    w[axis] = hn::SaturatedAdd(z, pull);
                    add_products<vnni>(step, step, squares);
                    if (axis == side) {  // Half of the axes are a fair sample.
                        add_products<vnni>(z, pull, support);
                    }
                }
                store_w(all_w, pairs, first + pair, side, w);
                residual += hn::Abs(hn::ConvertTo(d, squares));
                power += hn::ConvertTo(d, support);
            }
        }
        return {total(residual) * state_.unit_power / 4, 2 * total(power) * state_.unit_power};
    }

    const FactoredSolver::State& state_;
    int pairs_;
    std::int16_t* nodes_;
    std::int16_t* w_;
};

}  // namespace chipcell::precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif

#endif
