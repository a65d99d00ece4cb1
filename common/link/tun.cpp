#include "link/tun.hpp"

#include <fcntl.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <netinet/in.h>
#include <sys/ioctl.h>

#include <cerrno>
#include <cstring>

// After <netinet/in.h>, whose types it would otherwise define again.
#include <linux/ipv6.h>

#include "runtime/input_error.hpp"
#include "runtime/log.hpp"

namespace chipcell::link {
namespace {

constexpr const char* net_admin = "CAP_NET_ADMIN";

ifreq request_for(const std::string& device) {
    ifreq request{};
    device.copy(request.ifr_name, IFNAMSIZ - 1);
    return request;
}

void add_ipv4_address(const std::string& device, int node) {
    const Descriptor control(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    const auto set = [&](unsigned long what, const void* value) {
        sockaddr_in address{};
        address.sin_family = AF_INET;
        std::memcpy(&address.sin_addr, value, sizeof address.sin_addr);
        ifreq request = request_for(device);
        std::memcpy(&request.ifr_addr, &address, sizeof address);
        checked(ioctl(control.get(), what, &request), "set the IPv4 address of " + device,
                net_admin);
    };
    const std::uint32_t mask = htonl(~0U << (32 - ipv4_prefix_bits));
    set(SIOCSIFADDR, ipv4_address(node).data());
    set(SIOCSIFNETMASK, &mask);
}

// A TUN device has no neighbours, so the kernel skips duplicate address detection.
bool add_ipv6_address(const std::string& device, int node) {
    const Descriptor control(socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    in6_ifreq request{};
    std::memcpy(&request.ifr6_addr, ipv6_address(node).data(), sizeof request.ifr6_addr);
    request.ifr6_prefixlen = ipv6_prefix_bits;
    request.ifr6_ifindex = static_cast<int>(if_nametoindex(device.c_str()));
    return ioctl(control.get(), SIOCSIFADDR, &request) == 0;
}

}  // namespace

void check_device_name(const std::string& name) {
    if (name.empty() || name.size() >= IFNAMSIZ || name == "." || name == ".." ||
        name.find_first_of("/:% ") != std::string::npos || runtime::printable(name) != name) {
        throw runtime::InputError(fmt::format(
            "network device \"{}\" is not allowed; use 1 to {} bytes, without spaces or / : %",
            runtime::printable(name), IFNAMSIZ - 1));
    }
}

Tun::Tun(const std::string& device, int node)
    : descriptor_(open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC)) {
    if (descriptor() < 0 && (errno == ENOENT || errno == ENODEV)) {
        throw std::runtime_error(
            "there is no /dev/net/tun; load the tun module, or pass the device to the container");
    }
    checked(descriptor(), "open /dev/net/tun", "CAP_NET_ADMIN and access to that file");
    ifreq request = request_for(device);
    request.ifr_flags = static_cast<short>(IFF_TUN | IFF_NO_PI | IFF_TUN_EXCL);
    const int result = ioctl(descriptor(), TUNSETIFF, &request);
    if (result < 0 && errno == EBUSY) {
        throw std::runtime_error(fmt::format(
            "network device {} exists already; choose another ip.device or ip.namespace", device));
    }
    checked(result, "create TUN device " + device, net_admin);
    add_ipv4_address(device, node);
    bring_up(device);
    if (!add_ipv6_address(device, node)) {
        runtime::log_warning("{} has only IPv4: IPv6 is turned off in the kernel", device);
    }
}

std::optional<Packet> Tun::read(std::span<std::uint8_t> buffer) noexcept {
    const ssize_t size = ::read(descriptor(), buffer.data(), buffer.size());
    if (size < 0) {
        return errno == EAGAIN || errno == EINTR ? std::optional(Packet()) : std::nullopt;
    }
    return buffer.first(std::min<std::size_t>(size, buffer.size()));
}

bool Tun::write(Packet packet) noexcept {
    return ::write(descriptor(), packet.data(), packet.size()) == std::ssize(packet);
}

}  // namespace chipcell::link
