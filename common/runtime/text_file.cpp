#include "runtime/text_file.hpp"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <cstdio>
#include <memory>
#include <string_view>
#include <system_error>

#include "runtime/input_error.hpp"
#include "runtime/log.hpp"
#include "runtime/utf8.hpp"

namespace chipcell::runtime {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view utf8_mark = "\xef\xbb\xbf";

[[noreturn]] void refuse(const std::string& path, std::string_view reason) {
    throw InputError(fmt::format("cannot read '{}': {}", printable(path), reason));
}

std::string read_bytes(const std::string& path, std::size_t max_bytes) {
    const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "rbe"),
                                                               std::fclose);
    if (!file) {
        refuse(path, std::generic_category().message(errno));
    }
    std::string bytes;
    std::array<char, 16384> chunk{};
    while (const std::size_t count = std::fread(chunk.data(), 1, chunk.size(), file.get())) {
        bytes.append(chunk.data(), count);
        if (bytes.size() > max_bytes) {
            refuse(path, fmt::format("it is longer than the limit of {} bytes", max_bytes));
        }
    }
    if (std::ferror(file.get()) != 0) {
        refuse(path, std::generic_category().message(errno));
    }
    return bytes;
}

/// The name of a 16- or 32-bit encoding, or null. Without a byte-order mark, the zero bytes of a
/// first character in ASCII give it away.
const char* wide_encoding(std::string_view bytes) {
    const auto zero = [&](std::size_t at) { return at < bytes.size() && bytes[at] == 0; };
    if (bytes.starts_with("\xff\xfe\0\0"sv) || (zero(1) && zero(2) && zero(3))) {
        return "UTF-32LE";
    }
    if (zero(0) && zero(1)) {
        return "UTF-32BE";
    }
    if (bytes.starts_with("\xff\xfe") || zero(1)) {
        return "UTF-16LE";
    }
    if (bytes.starts_with("\xfe\xff") || zero(0)) {
        return "UTF-16BE";
    }
    return nullptr;
}

std::string to_utf8(const std::string& path, std::string bytes, const char* encoding) {
    std::string text(3 * bytes.size(), '\0');
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (reinterpret_cast<std::intptr_t>(converter) == -1) {
        refuse(path, fmt::format("this system cannot convert {}; save it as UTF-8", encoding));
    }
    char* in = bytes.data();
    char* out = text.data();
    std::size_t in_left = bytes.size();
    std::size_t out_left = text.size();
    iconv(converter, &in, &in_left, &out, &out_left);
    iconv_close(converter);
    if (in_left != 0) {
        refuse(path, fmt::format("it is binary, or damaged {} (at byte {}); save it as UTF-8 text",
                                 encoding, bytes.size() - in_left));
    }
    text.resize(text.size() - out_left);
    return text;
}

std::string with_lf_line_ends(std::string_view text) {
    std::string result;
    result.reserve(text.size());
    char previous = 0;
    for (const char character : text) {
        if (character != '\n' || previous != '\r') {
            result += character == '\r' ? '\n' : character;
        }
        previous = character;
    }
    return result;
}

bool has_utf8_beyond_ascii(std::string_view text) {
    while (!text.empty() && first_code_point(text).bytes <= 1) {
        text.remove_prefix(1);
    }
    return !text.empty();
}

bool is_binary(unsigned char byte) {
    return byte < ' ' && (byte < '\t' || byte > '\r');
}

}  // namespace

std::string read_text_file(const std::string& path, std::size_t max_bytes) {
    std::string text = read_bytes(path, max_bytes);
    if (const char* encoding = wide_encoding(text)) {
        text = to_utf8(path, std::move(text), encoding);
    }
    while (text.starts_with(utf8_mark)) {
        text.erase(0, utf8_mark.size());
    }
    if (text.ends_with('\x1a')) {  // The end-of-file mark of DOS.
        text.pop_back();
    }
    text = with_lf_line_ends(text);

    const auto line_of = [&](auto place) { return 1 + std::count(text.begin(), place, '\n'); };
    if (const auto control = std::ranges::find_if(text, is_binary); control != text.end()) {
        refuse(path, fmt::format("it is binary, not text (byte 0x{:02x} in line {})",
                                 static_cast<int>(*control), line_of(control)));
    }
    if (const std::size_t valid = valid_utf8_bytes(text); valid < text.size()) {
        const auto line = line_of(text.begin() + static_cast<std::ptrdiff_t>(valid));
        if (has_utf8_beyond_ascii(text)) {
            refuse(path, fmt::format("it is UTF-8, but for a stray byte 0x{:02x} in line {}",
                                     static_cast<unsigned char>(text[valid]), line));
        }
        text = to_utf8(path, std::move(text), "WINDOWS-1252");
        log_warning("{}:{}: not UTF-8, so read as Windows-1252; save it as UTF-8 to be sure",
                    printable(path), line);
    }
    return text;
}

}  // namespace chipcell::runtime
