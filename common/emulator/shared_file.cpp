#include "emulator/shared_file.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <system_error>

namespace chipcell::emulator {
namespace {

/// Lock number n is an open-file-description lock on byte n. Returns false if the call fails.
bool control_lock(int descriptor, int command, int lock, short& type) {
    struct flock range {};
    range.l_type = type;
    range.l_start = lock;
    range.l_len = 1;
    const bool done = fcntl(descriptor, command, &range) == 0;
    type = range.l_type;
    return done;
}

bool set_lock(int descriptor, int lock, short type) {
    return control_lock(descriptor, F_OFD_SETLK, lock, type);
}

}  // namespace

void SharedFile::Unmapper::operator()(std::byte* memory) const noexcept {
    munmap(memory, bytes);
}

SharedFile::SharedFile(const std::string& name)
    : name_("/" + name), descriptor_(shm_open(name_.c_str(), O_RDWR | O_CREAT, S_IRUSR | S_IWUSR)) {
    if (descriptor_ < 0) {
        const int error = errno;
        fail(error, "open");
    }
}

SharedFile::~SharedFile() {
    close(descriptor_);
}

void SharedFile::fail(int error, const std::string& action) const {
    throw std::system_error(error, std::generic_category(),
                            "cannot " + action + " /dev/shm" + name_);
}

bool SharedFile::is_named() const noexcept {
    struct stat status {};
    return fstat(descriptor_, &status) == 0 && status.st_nlink > 0;
}

void SharedFile::remove_name() noexcept {
    if (is_named()) {
        shm_unlink(name_.c_str());
    }
}

void SharedFile::reset(std::size_t bytes) {
    if (ftruncate(descriptor_, 0) != 0 || ftruncate(descriptor_, static_cast<off_t>(bytes)) != 0) {
        fail(errno, "resize");
    }
}

void SharedFile::reserve(std::size_t offset, std::size_t bytes) {
    int error = EINTR;
    while (error == EINTR) {
        error = posix_fallocate(descriptor_, static_cast<off_t>(offset), static_cast<off_t>(bytes));
    }
    if (error != 0) {
        fail(error, "reserve " + std::to_string(bytes) + " bytes for");
    }
}

SharedFile::Mapping SharedFile::map(std::size_t offset, std::size_t bytes) const {
    void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor_,
                        static_cast<off_t>(offset));
    if (memory == MAP_FAILED) {
        fail(errno, "map");
    }
    return {static_cast<std::byte*>(memory), {bytes}};
}

bool SharedFile::try_lock(int lock) noexcept {
    return set_lock(descriptor_, lock, F_WRLCK);
}

void SharedFile::lock_shared(int lock) {
    if (!set_lock(descriptor_, lock, F_RDLCK)) {
        fail(errno, "lock");
    }
}

void SharedFile::unlock(int lock) noexcept {
    set_lock(descriptor_, lock, F_UNLCK);
}

bool SharedFile::is_locked_by_another(int lock) const noexcept {
    short type = F_WRLCK;
    return !control_lock(descriptor_, F_OFD_GETLK, lock, type) || type != F_UNLCK;
}

}  // namespace chipcell::emulator
