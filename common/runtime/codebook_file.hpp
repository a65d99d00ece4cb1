#pragma once

#include "feedback/codebooks.hpp"

namespace chipcell::runtime {

/// Throws InputError, naming the file and the line.
feedback::CodebookText read_codebook(const std::string& path);

/// The built-in codebooks, replaced by the file `path`, or by the *.codebook files of that folder.
/// An empty path replaces none. Throws InputError.
feedback::Codebooks load_codebooks(const std::string& path);

}  // namespace chipcell::runtime
