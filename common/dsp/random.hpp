#pragma once

#include <cstdint>
#include <span>
#include <utility>

#include "dsp/types.hpp"

namespace chipcell::dsp {

/// SplitMix64: the same numbers for a seed on every platform, unlike <random>'s distributions.
/// The air interface's sequences are defined by it, so its output must never change.
class Random {
public:
    explicit constexpr Random(std::uint64_t seed) : state_(seed) {}

    /// An independent generator for each list of keys: Random::keyed(seed, user, frame).
    template <typename... Keys>
    static constexpr Random keyed(Keys... keys) {
        std::uint64_t seed = 0;
        ((seed = Random(seed ^ static_cast<std::uint64_t>(keys)).next()), ...);
        return Random(seed);
    }

    constexpr std::uint64_t next() {
        std::uint64_t z = state_ += 0x9e3779b97f4a7c15;
        z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
        z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
        return z ^ (z >> 31);
    }

    /// Uniform in [0, bound).
    constexpr int below(int bound) {
        return static_cast<int>(((next() >> 32) * static_cast<std::uint64_t>(bound)) >> 32);
    }

    /// Uniform in [0, 1).
    constexpr double uniform() { return static_cast<double>(next() >> 11) * 0x1p-53; }

    /// Circular Gaussian of unit power.
    Complex gaussian();

    /// Eight bytes from each next(), least significant first.
    void fill(std::span<std::uint8_t> bytes);

    /// Fisher-Yates, from the last place down.
    template <typename T>
    constexpr void shuffle(std::span<T> items) {
        for (int i = static_cast<int>(items.size()) - 1; i > 0; --i) {
            std::swap(items[i], items[below(i + 1)]);
        }
    }

private:
    std::uint64_t state_;
};

}  // namespace chipcell::dsp
