#include "deploy/cli/files.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <atomic>
#include <cstring>

#include "link/transfer.hpp"
#include "runtime/input_error.hpp"
#include "runtime/utf8.hpp"

namespace chipcell::cli {
namespace {

namespace fs = std::filesystem;
using runtime::InputError;

std::string cannot(std::string_view verb, const fs::path& path, int error) {
    return fmt::format("cannot {} {}: {}", verb, path.string(), std::strerror(error));
}

}  // namespace

SourceFile::SourceFile(const fs::path& path)
    : name_(path.filename()), stream_(path, std::ios::binary) {
    if (!stream_) {
        throw InputError(cannot("read", path, errno));
    }
    if (fs::is_directory(path)) {
        throw InputError(cannot("read", path, EISDIR));
    }
    if (!link::is_transfer_name(name_) || runtime::valid_utf8_bytes(name_) != name_.size()) {
        throw InputError(fmt::format("cannot send {}: its name must be UTF-8", path.string()));
    }
}

std::string SourceFile::read(std::size_t max_bytes) {
    std::string piece(max_bytes, '\0');
    stream_.read(piece.data(), static_cast<std::streamsize>(max_bytes));
    if (stream_.bad()) {
        throw std::runtime_error(cannot("read", name_, errno));
    }
    piece.resize(stream_.gcount());
    return piece;
}

NewFile::NewFile(fs::path path) : path_(std::move(path)) {
    static std::atomic<int> drafts{0};
    std::error_code ignored;
    const fs::file_status status = fs::status(path_, ignored);
    if (fs::is_directory(status)) {
        throw InputError(cannot("write", path_, EISDIR));
    }
    if (fs::is_regular_file(status)) {
        path_ = fs::canonical(path_);  // replace what a link points to, not the link
    }
    if (!fs::is_other(status)) {
        draft_ = path_.parent_path() / fmt::format(".chipcell-{}-{}.part", getpid(), ++drafts);
    }
    stream_.open(draft_.empty() ? path_ : draft_, std::ios::binary);
    if (!stream_) {
        throw InputError(cannot("write", path_, errno));
    }
}

NewFile::~NewFile() {
    std::error_code ignored;
    fs::remove(draft_, ignored);
}

void NewFile::write(std::string_view bytes) {
    if (!stream_.write(bytes.data(), std::ssize(bytes))) {
        throw std::runtime_error(cannot("write", path_, errno));
    }
}

void NewFile::keep() {
    stream_.close();
    if (!stream_ || (!draft_.empty() && std::rename(draft_.c_str(), path_.c_str()) != 0)) {
        throw std::runtime_error(cannot("write", path_, errno));
    }
}

void prepare_folder(const fs::path& folder) {
    std::error_code error;
    fs::create_directories(folder, error);
    if (error || access(folder.c_str(), W_OK | X_OK) != 0) {
        throw InputError(cannot("write to the folder", folder, error ? error.value() : errno));
    }
}

}  // namespace chipcell::cli
