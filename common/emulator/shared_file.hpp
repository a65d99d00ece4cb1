#pragma once

#include <cstddef>
#include <memory>
#include <string>

namespace chipcell::emulator {

/// A POSIX shared-memory file with numbered locks. The locks belong to this object, not to the
/// process, and the kernel frees them however the process ends: they tell who is alive.
/// Failures throw std::system_error.
class SharedFile {
public:
    struct Unmapper {
        std::size_t bytes;
        void operator()(std::byte* memory) const noexcept;
    };
    using Mapping = std::unique_ptr<std::byte, Unmapper>;

    /// Opens the file, or creates it empty and for this user alone.
    explicit SharedFile(const std::string& name);
    ~SharedFile();
    SharedFile(const SharedFile&) = delete;
    SharedFile& operator=(const SharedFile&) = delete;

    /// Whether the name still leads to this file.
    bool is_named() const noexcept;
    void remove_name() noexcept;

    /// Replaces the contents by zeros, which take no memory until they are reserved or touched.
    void reset(std::size_t bytes);

    /// Takes the memory now, so that running out is an error here and not a SIGBUS later.
    void reserve(std::size_t offset, std::size_t bytes);

    Mapping map(std::size_t offset, std::size_t bytes) const;

    bool try_lock(int lock) noexcept;
    void lock_shared(int lock);
    void unlock(int lock) noexcept;
    bool is_locked_by_another(int lock) const noexcept;

private:
    [[noreturn]] void fail(int error, const std::string& action) const;

    std::string name_;
    int descriptor_;
};

}  // namespace chipcell::emulator
