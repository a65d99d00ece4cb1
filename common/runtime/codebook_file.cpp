#include "runtime/codebook_file.hpp"

#include <fmt/core.h>

#include <filesystem>
#include <set>

#include "runtime/input_error.hpp"
#include "runtime/text_file.hpp"

namespace chipcell::runtime {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t max_bytes = 16 << 20;

std::set<std::string> files_of(const std::string& path) {
    if (std::error_code ignored; !fs::is_directory(path, ignored)) {
        return {path};
    }
    std::set<std::string> files;
    for (const fs::directory_entry& entry : fs::directory_iterator(path)) {
        if (entry.path().extension() == ".codebook") {
            files.insert(entry.path());
        }
    }
    if (files.empty()) {
        throw InputError(fmt::format("{} has no file that ends in .codebook", path));
    }
    return files;
}

}  // namespace

feedback::CodebookText read_codebook(const std::string& path) {
    try {
        return feedback::CodebookText::parse(read_text_file(path, max_bytes), path);
    } catch (const std::invalid_argument& error) {
        throw InputError(error.what());
    }
}

feedback::Codebooks load_codebooks(const std::string& path) {
    feedback::Codebooks books = feedback::default_codebooks();
    std::map<std::string, std::string> sources;
    for (const std::string& file : path.empty() ? std::set<std::string>{} : files_of(path)) {
        try {
            const auto [entry, is_first] =
                sources.emplace(books.replace(read_codebook(file)), file);
            if (!is_first) {
                throw InputError(fmt::format("{} and {} are both the {} codebook; keep one",
                                             entry->second, file, entry->first));
            }
        } catch (const std::invalid_argument& error) {
            throw InputError(fmt::format("{}: {}", file, error.what()));
        }
    }
    return books;
}

}  // namespace chipcell::runtime
