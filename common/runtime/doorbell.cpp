#include "runtime/doorbell.hpp"

#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

namespace chipcell::runtime {

Doorbell::Doorbell() : descriptor_(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)) {
    if (descriptor_ < 0) {
        throw std::system_error(errno, std::generic_category(), "cannot create an eventfd");
    }
}

Doorbell::~Doorbell() {
    close(descriptor_);
}

void Doorbell::ring() noexcept {
    eventfd_write(descriptor_, 1);
}

bool Doorbell::answer() noexcept {
    eventfd_t rings = 0;
    return eventfd_read(descriptor_, &rings) == 0;
}

bool Doorbell::wait(std::chrono::milliseconds timeout) noexcept {
    pollfd request{.fd = descriptor_, .events = POLLIN, .revents = 0};
    poll(&request, 1, static_cast<int>(timeout.count()));
    return answer();
}

}  // namespace chipcell::runtime
