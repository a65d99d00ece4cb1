#pragma once

#include <array>
#include <atomic>
#include <mutex>
#include <span>

#include "dsp/types.hpp"

namespace chipcell::runtime {

/// Copies a real-time thread's samples to one reader, while there is one. The writer never waits:
/// what a slow reader has no room for is missing from the times that it sees.
class Tap {
public:
    struct Block {
        std::span<const Complex> filled() const { return std::span(samples).first(count); }

        unsigned session = 0;
        Ticks time = 0;
        std::size_t count = 0;
        std::array<Complex, 4096> samples;
    };

    class Reader {
    public:
        /// The first reader's `capacity`, in samples, is allocated and kept.
        Reader(Tap& tap, double capacity);
        ~Reader();

        /// False if the tap has another reader.
        explicit operator bool() const { return lock_.owns_lock(); }

        /// Null if there is none yet. It lasts until the next call.
        const Block* next();

    private:
        Tap& tap_;
        std::unique_lock<std::mutex> lock_;
        bool holds_block_ = false;
    };

    void offer(std::span<const Complex> samples, Ticks time) noexcept;

private:
    std::mutex reader_;
    std::vector<Block> blocks_;
    std::atomic<unsigned> session_ = 0;  ///< odd while there is a reader
    std::atomic<std::size_t> written_ = 0;
    std::atomic<std::size_t> read_ = 0;
    bool filling_ = false;
};

}  // namespace chipcell::runtime
