#pragma once

#include <chrono>

#include "runtime/counter.hpp"

namespace chipcell::bs {

/// Sums the time that one thread spends in a stage. Any thread may read it.
class StageClock {
public:
    template <typename Work>
    void time(const Work& work) noexcept {
        const auto start = std::chrono::steady_clock::now();
        work();
        nanoseconds_.add(
            std::chrono::nanoseconds(std::chrono::steady_clock::now() - start).count());
    }

    double seconds() const { return 1e-9 * static_cast<double>(nanoseconds_.value()); }

private:
    runtime::Counter nanoseconds_;
};

}  // namespace chipcell::bs
