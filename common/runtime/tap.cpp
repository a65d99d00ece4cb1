#include "runtime/tap.hpp"

#include <algorithm>
#include <utility>

namespace chipcell::runtime {

Tap::Reader::Reader(Tap& tap, double capacity) : tap_(tap), lock_(tap.reader_, std::try_to_lock) {
    if (lock_) {
        if (tap.blocks_.empty()) {
            tap.blocks_.resize(2 + static_cast<std::size_t>(capacity) /
                                       std::tuple_size_v<decltype(Block::samples)>);
        }
        ++tap.session_;
    }
}

Tap::Reader::~Reader() {
    if (lock_) {
        ++tap_.session_;
    }
}

const Tap::Block* Tap::Reader::next() {
    for (tap_.read_ += std::exchange(holds_block_, false) ? 1 : 0; tap_.read_ < tap_.written_;
         ++tap_.read_) {
        const Block& block = tap_.blocks_[tap_.read_ % tap_.blocks_.size()];
        if (block.session == tap_.session_) {
            holds_block_ = true;
            return &block;
        }
    }
    return nullptr;
}

void Tap::offer(std::span<const Complex> samples, Ticks time) noexcept {
    const unsigned session = session_;
    while (session % 2 == 1 && !samples.empty() && written_ - read_ < blocks_.size()) {
        Block& block = blocks_[written_ % blocks_.size()];
        if (!std::exchange(filling_, true)) {
            block.session = session;
            block.time = time;
            block.count = 0;
        }
        const bool follows =
            block.session == session && block.time + static_cast<Ticks>(block.count) == time;
        const std::size_t count =
            follows ? std::min(samples.size(), block.samples.size() - block.count) : 0;
        std::copy_n(samples.begin(), count, block.samples.begin() + block.count);
        block.count += count;
        samples = samples.subspan(count);
        time += static_cast<Ticks>(count);
        if (!follows || block.count == block.samples.size()) {
            filling_ = false;
            ++written_;
        }
    }
}

}  // namespace chipcell::runtime
