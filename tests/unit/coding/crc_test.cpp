#include "coding/crc.hpp"

#include <gtest/gtest.h>

#include <array>

namespace chipcell::coding {
namespace {

TEST(Crc32, GivesTheStandardCheckValue) {
    const std::array<std::uint8_t, 9> digits{'1', '2', '3', '4', '5', '6', '7', '8', '9'};
    EXPECT_EQ(crc32(digits), 0xCBF43926);
}

}  // namespace
}  // namespace chipcell::coding
