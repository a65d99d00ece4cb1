#include "runtime/thread.hpp"

#include <pthread.h>

#include <array>
#include <cstdint>

#if defined(__SSE2__)
#include <pmmintrin.h>
#endif

namespace chipcell::runtime {

void name_this_thread(std::string_view name) noexcept {
    std::array<char, 16> terminated{};
    name.copy(terminated.data(), terminated.size() - 1);
    pthread_setname_np(pthread_self(), terminated.data());
}

void flush_subnormals_to_zero() noexcept {
#if defined(__SSE2__)
    _mm_setcsr(_mm_getcsr() | _MM_FLUSH_ZERO_ON | _MM_DENORMALS_ZERO_ON);
#elif defined(__aarch64__)
    constexpr std::uint64_t flush_to_zero = 1U << 24;
    std::uint64_t control = 0;
    asm volatile("mrs %0, fpcr" : "=r"(control));
    asm volatile("msr fpcr, %0" : : "r"(control | flush_to_zero));
#endif
}

}  // namespace chipcell::runtime
