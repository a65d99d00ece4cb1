#pragma once

#include <cstddef>
#include <string_view>

namespace chipcell::runtime {

struct CodePoint {
    char32_t value = 0;
    std::size_t bytes = 0;  ///< 0 where the text is not valid UTF-8.
};

/// Decodes the first character of `text`, which must not be empty.
constexpr CodePoint first_code_point(std::string_view text) noexcept {
    const auto lead = static_cast<unsigned char>(text[0]);
    if (lead < 0x80) {
        return {lead, 1};
    }
    const std::size_t bytes = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
    if (lead < 0xc2 || lead > 0xf4 || text.size() < bytes) {
        return {};
    }
    char32_t value = lead & (0x7f >> bytes);
    for (const char next : text.substr(1, bytes - 1)) {
        if ((next & 0xc0) != 0x80) {
            return {};
        }
        value = value << 6 | (next & 0x3f);
    }
    const bool overlong = (bytes == 3 && value < 0x800) || (bytes == 4 && value < 0x10000);
    const bool surrogate = value >= 0xd800 && value <= 0xdfff;
    return overlong || surrogate || value > 0x10ffff ? CodePoint{} : CodePoint{value, bytes};
}

/// The length of the longest start of `text` that is valid UTF-8.
constexpr std::size_t valid_utf8_bytes(std::string_view text) noexcept {
    std::size_t valid = 0;
    while (valid < text.size()) {
        const std::size_t bytes = first_code_point(text.substr(valid)).bytes;
        if (bytes == 0) {
            break;
        }
        valid += bytes;
    }
    return valid;
}

}  // namespace chipcell::runtime
