#include "emulator/sample_ring.hpp"

#include <algorithm>

namespace chipcell::emulator {

std::size_t SampleRing::bytes_for(int page_size, Clock clock) noexcept {
    constexpr std::size_t alignment = 65536;  // The largest memory page in common use.
    const std::size_t bytes =
        pages_for(clock) * (sizeof(std::atomic<Ticks>) + page_size * sizeof(Complex));
    return (bytes + alignment - 1) / alignment * alignment;
}

SampleRing::SampleRing(std::byte* memory, int page_size, Clock clock) noexcept
    : pages_(pages_for(clock)),
      stamps_(reinterpret_cast<std::atomic<Ticks>*>(memory)),
      samples_(reinterpret_cast<Complex*>(stamps_ + pages_)),
      page_size_(page_size) {}

bool SampleRing::holds(Ticks page) const noexcept {
    return page >= 0 && stamps_[page % pages_].load(std::memory_order_acquire) == page + 1;
}

void SampleRing::write(Ticks time, std::span<const Complex> samples) noexcept {
    while (!samples.empty()) {
        const Ticks page = time / page_size_;
        const auto count = std::min<Ticks>(std::ssize(samples), (page + 1) * page_size_ - time);
        if (!holds(page)) {
            std::fill_n(place_of(page * page_size_), page_size_, Complex{});
        }
        std::copy_n(samples.begin(), count, place_of(time));
        stamps_[page % pages_].store(page + 1, std::memory_order_release);
        samples = samples.subspan(count);
        time += count;
    }
}

std::span<const Complex> SampleRing::read(Ticks time, std::span<Complex> scratch) const noexcept {
    const Ticks end = time + std::ssize(scratch);
    const Ticks first = std::max<Ticks>(time, 0) / page_size_;
    const Ticks last = (end - 1) / page_size_;
    Ticks held = 0;
    for (Ticks page = first; page <= last; ++page) {
        held += holds(page) ? 1 : 0;
    }
    if (held == 0) {
        return {};
    }
    if (time >= 0 && held == last - first + 1 && first / pages_ == last / pages_) {
        return {place_of(time), scratch.size()};
    }
    std::ranges::fill(scratch, Complex{});
    for (Ticks page = first; page <= last; ++page) {
        const Ticks from = std::max(time, page * page_size_);
        const Ticks to = std::min(end, (page + 1) * page_size_);
        if (from < to && holds(page)) {
            std::copy_n(place_of(from), to - from, scratch.begin() + (from - time));
        }
    }
    return scratch;
}

}  // namespace chipcell::emulator
