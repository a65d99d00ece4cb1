#include "link/ip_service.hpp"

#include "runtime/log.hpp"

namespace chipcell::link {
namespace {

constexpr std::chrono::milliseconds tend_period{3};

// So that a flood on one device cannot keep the loop from its other work.
constexpr int max_packets_a_turn = 64;

std::string with_id(std::string pattern, int id) {
    constexpr std::string_view mark = "{id}";
    for (auto at = pattern.find(mark); at != std::string::npos; at = pattern.find(mark, at)) {
        pattern.replace(at, mark.size(), std::to_string(id));
    }
    return pattern;
}

}  // namespace

void IpSettings::declare(runtime::Settings& settings) {
    settings.boolean("ip.enabled", enabled, "Carry IP packets through a TUN device");
    settings.text("ip.device", device, "The TUN device's name; {id} is a terminal's id");
    settings.text("ip.namespace", network_namespace,
                  "The device's network namespace, as in `ip netns`; {id} is a terminal's id; "
                  "empty for the daemon's own");
    settings.integer("ip.queue_ms", queue_ms, 10, 5000,
                     "How long a packet may wait for a busy link before it is dropped");
}

IpService::IpService(const IpSettings& settings, runtime::EventLoop& loop)
    : settings_(settings), base_station_(true) {
    if (settings.enabled) {
        open(base_station_node, settings.device, settings.network_namespace);
        start(loop);
    }
}

IpService::IpService(const IpSettings& settings, runtime::EventLoop& loop, int first_id, int count)
    : settings_(settings), base_station_(false), first_id_(first_id) {
    if (!settings.enabled) {
        return;
    }
    const std::int64_t last_id = std::int64_t{first_id} + count - 1;
    if (first_id < 1 || last_id > max_ip_terminal) {
        throw runtime::InputError(
            fmt::format("terminal {} has no IP address; with ip.enabled, use ids from 1 to {}",
                        first_id < 1 ? first_id : last_id, max_ip_terminal));
    }
    last_id_ = static_cast<int>(last_id);
    const std::string names = settings.device + " " + settings.network_namespace;
    if (count > 1 && with_id(names, first_id) == names) {
        throw runtime::InputError(fmt::format(
            "{} terminals cannot share a TUN device; put {{id}} in ip.namespace or ip.device",
            count));
    }
    for (int id = first_id_; id <= last_id_; ++id) {
        open(id, with_id(settings.device, id), with_id(settings.network_namespace, id));
    }
    start(loop);
}

void IpService::open(int node, const std::string& device, const std::string& network_namespace) {
    check_device_name(device);
    if (!network_namespace.empty()) {
        check_namespace_name(network_namespace);
    }
    try {
        in_namespace(network_namespace, [&] { devices_.try_emplace(node, device, node); });
    } catch (const std::runtime_error& error) {
        report(error.what());
    }
}

void IpService::start(runtime::EventLoop& loop) {
    for (const auto& [node, device] : devices_) {
        loop.on_readable(device.descriptor(), [this, owner = node] { return read_device(owner); });
    }
    loop.on_ring(arrived_, [this] {
        const std::lock_guard lock(mutex_);
        for (auto& [terminal, connection] : connections_) {
            for (Packet packet; !(packet = connection.reader.next()).empty();) {
                IpCounters& counters = counters_[terminal];
                ++(deliver(terminal, packet) ? counters.received : counters.dropped);
            }
        }
    });
    loop.every(tend_period, [this] {
        const std::lock_guard lock(mutex_);
        const auto now = PacketWriter::Clock::now();
        for (auto& [terminal, connection] : connections_) {
            connection.writer.tend(now);
        }
    });
}

// Only the first: hundreds of terminals usually lack the same thing.
void IpService::report(const std::string& problem) {
    if (problem_.empty()) {
        problem_ = problem;
        runtime::log_warning("no IP service, but the byte service works: {}", problem);
    }
}

bool IpService::read_device(int node) {
    const std::lock_guard lock(mutex_);
    std::array<std::uint8_t, max_packet_bytes> buffer{};
    for (int count = 0; count < max_packets_a_turn; ++count) {
        const auto packet = devices_.at(node).read(buffer);
        if (!packet) {
            report("a TUN device has been deleted; restart the daemon to make it again");
            return false;
        }
        if (packet->empty()) {
            break;
        }
        send(node, *packet);
    }
    return true;
}

void IpService::send(int node, Packet packet) {
    const auto route = route_of(packet);
    if (!route || route->stray) {
        return;
    }
    const int terminal = base_station_ ? route->destination.value_or(base_station_node) : node;
    if (const auto found = connections_.find(terminal); found != connections_.end()) {
        found->second.writer.push(packet, PacketWriter::Clock::now());
    } else if (!base_station_ || counters_.contains(terminal)) {
        ++counters_[terminal].dropped;
    }
}

bool IpService::deliver(int terminal, Packet packet) {
    const auto route = route_of(packet);
    if (!route || route->stray || (base_station_ && route->source != terminal)) {
        return false;
    }
    const auto device = devices_.find(base_station_ ? base_station_node : terminal);
    return device != devices_.end() && device->second.write(packet);
}

void IpService::connect(int terminal, const std::shared_ptr<ArqSender>& sender,
                        const std::shared_ptr<ArqReceiver>& receiver) {
    if (!settings_.enabled) {
        return;
    }
    if (terminal < first_id_ || terminal > last_id_) {
        runtime::log_warning("terminal {} has no IP address; only ids from {} to {} have one",
                             terminal, first_id_, last_id_);
        return;
    }
    const std::lock_guard lock(mutex_);
    connections_.erase(terminal);
    connections_.try_emplace(terminal, sender, receiver,
                             std::chrono::milliseconds(settings_.queue_ms), counters_[terminal]);
    arrived_.ring();
}

void IpService::disconnect(int terminal) {
    const std::lock_guard lock(mutex_);
    connections_.erase(terminal);
}

IpCounters IpService::counters(int terminal) const {
    const std::lock_guard lock(mutex_);
    const auto found = counters_.find(terminal);
    return found == counters_.end() ? IpCounters() : found->second;
}

std::string IpService::problem() const {
    const std::lock_guard lock(mutex_);
    return problem_;
}

}  // namespace chipcell::link
