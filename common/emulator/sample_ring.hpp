#pragma once

#include <atomic>
#include <span>

#include "dsp/types.hpp"
#include "emulator/config.hpp"

namespace chipcell::emulator {

/// A view of what one node has sent, in shared memory and indexed by that node's ticks. It is cut
/// into pages of 1 ms, each stamped with the time that it holds, so silence is never written.
/// There is one writer. It cannot disturb readers while all keep within the two limits below.
class SampleRing {
public:
    /// How far behind air time a reader may be, and how far ahead of it the writer, in pages. The
    /// lockstep clock stays close to its readers, so its crowds need far less memory.
    static constexpr int history_pages(Clock clock) { return clock == Clock::lockstep ? 16 : 250; }
    static constexpr int lead_pages = 64;

    /// A whole number of memory pages.
    static std::size_t bytes_for(int page_size, Clock clock) noexcept;

    /// Zeroed memory is a silent ring.
    SampleRing(std::byte* memory, int page_size, Clock clock) noexcept;

    void write(Ticks time, std::span<const Complex> samples) noexcept;

    /// The scratch.size() samples from `time` on: in the ring if they lie there in one piece, and
    /// otherwise in `scratch`. Empty if they are all silence.
    std::span<const Complex> read(Ticks time, std::span<Complex> scratch) const noexcept;

private:
    /// The spare pages cover the longest delay and the rounding to pages.
    static constexpr int pages_for(Clock clock) { return history_pages(clock) + lead_pages + 6; }

    bool holds(Ticks page) const noexcept;
    Complex* place_of(Ticks time) const noexcept { return samples_ + time % (pages_ * page_size_); }

    Ticks pages_;
    std::atomic<Ticks>* stamps_;  ///< One more than the number of the page in each slot.
    Complex* samples_;
    Ticks page_size_;
};

}  // namespace chipcell::emulator
