#include <gtest/gtest.h>
#include <unistd.h>

#include <fstream>
#include <vector>

#include "runtime/real_time.hpp"

namespace chipcell::runtime {
namespace {

long resident_mib() {
    long pages = 0;
    std::ifstream("/proc/self/statm") >> pages >> pages;
    return pages * sysconf(_SC_PAGESIZE) >> 20;
}

TEST(Memory, FreePagesBetweenLiveBlocksGoBackToTheKernel) {
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
    GTEST_SKIP() << "a sanitizer has its own allocator";
#endif
    std::vector<std::vector<char>> blocks(1024, std::vector<char>(64 << 10, 1));
    const long peak = resident_mib();
    for (std::size_t i = 0; i < blocks.size(); ++i) {
        if (i % 16 != 15) {
            blocks[i] = std::vector<char>();
        }
    }
    return_free_memory();
    EXPECT_GE(peak - resident_mib(), 55);  // of the 60 freed
}

}  // namespace
}  // namespace chipcell::runtime
