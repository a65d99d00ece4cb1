#pragma once

#include <filesystem>
#include <fstream>
#include <string>

namespace chipcell::cli {

/// A user's file, read in pieces.
class SourceFile {
public:
    /// Throws runtime::InputError if it cannot be read, or its name cannot be a transfer's.
    explicit SourceFile(const std::filesystem::path& path);

    const std::string& name() const { return name_; }

    /// Empty at the end.
    std::string read(std::size_t max_bytes = 32768);

private:
    std::string name_;
    std::ifstream stream_;
};

/// A file that appears whole or not at all. Until keep() it has a hidden name beside its own.
class NewFile {
public:
    /// Throws runtime::InputError if it cannot be written.
    explicit NewFile(std::filesystem::path path);
    ~NewFile();
    NewFile(const NewFile&) = delete;
    NewFile& operator=(const NewFile&) = delete;

    void write(std::string_view bytes);

    /// Replaces any file of its name.
    void keep();

private:
    std::filesystem::path path_;
    std::filesystem::path draft_;  ///< Empty when writing straight to a device or a pipe.
    std::ofstream stream_;
};

/// Makes a folder if it is missing. Throws runtime::InputError unless files can be made in it.
void prepare_folder(const std::filesystem::path& folder);

}  // namespace chipcell::cli
