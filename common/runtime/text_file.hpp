#pragma once

#include <cstddef>
#include <string>

namespace chipcell::runtime {

/// Reads a user's text file, or pipe, as UTF-8 with LF line ends and no byte-order mark.
///
/// It takes UTF-8, UTF-16 and UTF-32, with or without a mark, and LF, CRLF or CR. Other text is
/// read as Windows-1252, with a warning. Throws InputError if the file cannot be read, is not text,
/// mixes encodings, or is longer than `max_bytes`.
std::string read_text_file(const std::string& path, std::size_t max_bytes);

}  // namespace chipcell::runtime
