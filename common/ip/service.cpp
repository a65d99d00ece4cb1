#include "ip/service.hpp"

#include <random>

#include "ip/devices.hpp"

namespace chipcell::ip {
namespace {

constexpr std::chrono::milliseconds tend_period{3};

std::string with_id(std::string pattern, int id) {
    constexpr std::string_view mark = "{id}";
    for (auto at = pattern.find(mark); at != std::string::npos; at = pattern.find(mark, at)) {
        pattern.replace(at, mark.size(), std::to_string(id));
    }
    return pattern;
}

}  // namespace

void IpSettings::declare(runtime::Settings& settings) {
    settings.boolean("ip.enabled", enabled,
                     "Whether the daemon carries IP packets, through a TUN device");
    settings.text("ip.device", device, "The TUN device's name; {id} is a terminal's id");
    settings.text("ip.namespace", network_namespace,
                  "The device's network namespace, as in `ip netns`; {id} is a terminal's id; "
                  "empty for the daemon's own");
    settings.integer(
        "ip.queue_ms", queue_ms, 10, 5000,
        "How long a flow's packets may keep waiting for a busy link before some are dropped");
    settings.text("ip.subnet", subnet,
                  "The cell's IPv4 network, the same at both ends; the IPv6 one follows from it");
}

void IpSettings::check(int last_id) const {
    Subnet(subnet).check_terminals(1, enabled ? last_id : 1);
}

IpService::IpService(const IpSettings& settings, runtime::EventLoop& loop)
    : settings_(settings), subnet_(settings.subnet), base_station_(true) {
    if (settings.enabled) {
        const IpDevices::Place place{base_station_node, settings.device,
                                     settings.network_namespace};
        devices_ = std::make_unique<IpDevices>(std::vector{place}, subnet_);
        start(loop);
    }
}

IpService::IpService(const IpSettings& settings, runtime::EventLoop& loop, int first_id, int count)
    : settings_(settings), subnet_(settings.subnet), base_station_(false), first_id_(first_id) {
    if (!settings.enabled) {
        return;
    }
    const std::int64_t last_id = std::int64_t{first_id} + count - 1;
    subnet_.check_terminals(first_id, last_id);
    last_id_ = static_cast<int>(last_id);
    const std::string names = settings.device + " " + settings.network_namespace;
    if (count > 1 && with_id(names, first_id) == names) {
        throw runtime::InputError(fmt::format(
            "{} terminals cannot share a TUN device; put {{id}} in ip.namespace or ip.device",
            count));
    }
    std::vector<IpDevices::Place> places;
    for (int id = first_id_; id <= last_id_; ++id) {
        places.push_back(
            {id, with_id(settings.device, id), with_id(settings.network_namespace, id)});
    }
    devices_ = std::make_unique<IpDevices>(places, subnet_);
    start(loop);
}

IpService::~IpService() = default;

void IpService::start(runtime::EventLoop& loop) {
    loop.on_readable(devices_->descriptor(), [this] {
        const std::lock_guard lock(mutex_);
        devices_->read([this](int node, Packet packet) { send(node, packet); });
        return true;
    });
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

void IpService::send(int node, Packet packet) {
    const auto route = route_of(packet, subnet_);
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
    const auto route = route_of(packet, subnet_);
    if (!route || route->stray || (base_station_ && route->source != terminal)) {
        return false;
    }
    return devices_->write(base_station_ ? base_station_node : terminal, packet);
}

void IpService::connect(int terminal, const std::shared_ptr<arq::ArqSender>& sender,
                        const std::shared_ptr<arq::ArqReceiver>& receiver) {
    if (!settings_.enabled) {
        return;
    }
    const std::lock_guard lock(mutex_);
    if (terminal < first_id_ || terminal > last_id_) {
        if (stranger_limiter_.admit() > 0) {
            runtime::log_warning(
                "terminal {} has no IP address; in ip.subnet = \"{}\" only ids from {} to {} have "
                "one",
                terminal, subnet_.text(), first_id_, last_id_);
        }
        return;
    }
    connections_.erase(terminal);
    connections_.try_emplace(terminal, sender, receiver,
                             std::chrono::milliseconds(settings_.queue_ms), counters_[terminal],
                             std::random_device()());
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
    return devices_ ? devices_->problem() : "";
}

}  // namespace chipcell::ip
