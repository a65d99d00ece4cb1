#include "runtime/log.hpp"
#include "tests/fuzz/fuzz.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    chipcell::runtime::set_log_level(chipcell::runtime::LogLevel::error);
    chipcell::fuzz::try_input({data, size});
    return 0;
}
