#pragma once

#include <cstddef>

namespace chipcell::test {

/// Counts heap allocations by any thread while it lives, also those of C libraries.
class AllocationCounter {
public:
    AllocationCounter();
    std::size_t count() const;

private:
    std::size_t start_;
};

}  // namespace chipcell::test
