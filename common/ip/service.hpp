#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>

#include "ip/namespaces.hpp"
#include "ip/packet_stream.hpp"
#include "runtime/doorbell.hpp"
#include "runtime/event_loop.hpp"
#include "runtime/log.hpp"
#include "runtime/settings.hpp"

namespace chipcell::ip {

class IpDevices;

struct IpSettings {
    bool enabled = false;
    /// In a terminal process, {id} in these two stands for the terminal's id.
    std::string device = "chipcell0";
    std::string network_namespace;
    int queue_ms = 30;
    std::string subnet{Subnet::default_text};

    void declare(runtime::Settings& settings);

    /// Throws runtime::InputError for a subnet that is malformed or, if IP is enabled, has no
    /// address for terminal `last_id`.
    void check(int last_id = 1) const;

    /// Such as "10.45.0.1", for base_station_node or a terminal's id. Throws as check() does.
    std::string address_of(int node) const { return Subnet(subnet).ipv4(node).text(); }
};

/// Carries IP packets between TUN devices and the terminals' ARQ streams, on the event loop's
/// thread. Construct it before the loop runs and keep it until run() has returned. Its methods are
/// for any thread but a real-time one.
///
/// It does nothing unless enabled. Names and ids that cannot work throw runtime::InputError. A
/// device that cannot be made is only a problem(), and its packets are dropped until it can.
class IpService {
public:
    /// The base station's: one device for all terminals.
    IpService(const IpSettings& settings, runtime::EventLoop& loop);

    /// A terminal process's: a device for each terminal.
    IpService(const IpSettings& settings, runtime::EventLoop& loop, int first_id, int count);
    ~IpService();

    /// Becomes the application thread of both streams, in place of the terminal's earlier ones.
    /// A terminal that has no address here is ignored, with a warning.
    void connect(int terminal, const std::shared_ptr<arq::ArqSender>& sender,
                 const std::shared_ptr<arq::ArqReceiver>& receiver);

    /// Lets go of the terminal's streams, if it has any, before it returns.
    void disconnect(int terminal);

    /// Ring it when a receiver has new bytes. Real-time threads may call this too.
    runtime::Doorbell& arrived() noexcept { return arrived_; }

    /// Totals over all the terminal's connections.
    IpCounters counters(int terminal) const;

    /// What is wrong with a device or the subnet now, and what is needed; empty if nothing is.
    std::string problem() const;

private:
    struct Connection {
        Connection(std::shared_ptr<arq::ArqSender> sender,
                   std::shared_ptr<arq::ArqReceiver> receiver, std::chrono::milliseconds target,
                   IpCounters& counters, std::uint64_t salt)
            : writer(std::move(sender), target, counters, salt),
              reader(std::move(receiver), counters) {}

        PacketWriter writer;
        PacketReader reader;
    };

    void start(runtime::EventLoop& loop);
    void send(int node, Packet packet);
    bool deliver(int terminal, Packet packet);

    IpSettings settings_;
    Subnet subnet_;
    bool base_station_;
    int first_id_ = 1;
    int last_id_ = subnet_.last_terminal();
    runtime::Doorbell arrived_;
    std::unique_ptr<IpDevices> devices_;  ///< Null unless enabled.

    mutable std::mutex mutex_;
    runtime::RateLimiter stranger_limiter_;
    std::map<int, IpCounters> counters_;  ///< Never erased: connections refer to them.
    std::map<int, Connection> connections_;
};

}  // namespace chipcell::ip
