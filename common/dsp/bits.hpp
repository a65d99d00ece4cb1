#pragma once

#include <cstdint>
#include <span>

namespace chipcell::dsp {

/// Packs fields of up to 32 bits into bytes, most significant bit first. The last byte is
/// written as it fills, with zeros after the final field. The caller provides enough bytes.
class BitWriter {
public:
    explicit BitWriter(std::span<std::uint8_t> bytes) : next_(bytes.data()) {}

    void put(std::uint32_t value, int bits) {
        pending_ = pending_ << bits | (value & ((std::uint64_t{1} << bits) - 1));
        for (count_ += bits; count_ >= 8; count_ -= 8) {
            *next_++ = static_cast<std::uint8_t>(pending_ >> (count_ - 8));
        }
        if (count_ > 0) {
            *next_ = static_cast<std::uint8_t>(pending_ << (8 - count_));
        }
    }

private:
    std::uint8_t* next_;
    std::uint64_t pending_ = 0;
    int count_ = 0;
};

/// Reads what BitWriter wrote. The caller reads no more bits than there are.
class BitReader {
public:
    explicit BitReader(std::span<const std::uint8_t> bytes) : next_(bytes.data()) {}

    std::uint32_t take(int bits) {
        for (; count_ < bits; count_ += 8) {
            pending_ = pending_ << 8 | *next_++;
        }
        count_ -= bits;
        return static_cast<std::uint32_t>((pending_ >> count_) & ((std::uint64_t{1} << bits) - 1));
    }

private:
    const std::uint8_t* next_;
    std::uint64_t pending_ = 0;
    int count_ = 0;
};

}  // namespace chipcell::dsp
