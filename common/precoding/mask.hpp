#pragma once

#include <bit>
#include <cstdint>

namespace chipcell::precoding {

/// The chips or streams in a mask, in ascending order, for a range-based for loop.
class Members {
public:
    explicit constexpr Members(std::uint32_t mask) : mask_(mask) {}

    constexpr Members begin() const { return *this; }
    static constexpr Members end() { return Members(0); }

    constexpr int operator*() const { return std::countr_zero(mask_); }
    constexpr void operator++() { mask_ &= mask_ - 1; }
    constexpr bool operator==(const Members&) const = default;

private:
    std::uint32_t mask_;
};

}  // namespace chipcell::precoding
