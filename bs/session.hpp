#pragma once

#include <memory>
#include <string>

#include "arq/ends.hpp"
#include "bs/adaptation.hpp"
#include "bs/downlink_memory.hpp"
#include "bs/gauges.hpp"
#include "bs/scope.hpp"
#include "bs/uplink_control.hpp"
#include "runtime/spsc_queue.hpp"
#include "telemetry/tally.hpp"
#include "waveform/downlink.hpp"

namespace chipcell::bs {

/// For the metrics of the whole cell and of one terminal that bs/metrics.cpp declares.
using CellTally = telemetry::Tally<struct WholeCell>;
using SessionTally = telemetry::Tally<struct Session>;

/// What a terminal is promised.
struct Service {
    Scheme downlink;
    Scheme uplink;
    /// While it has traffic, link adaptation replaces both.
    bool adapts = false;
    /// What an operator has chosen for this terminal's downlink, which adaptation then keeps.
    bool keeps_target = false;
    bool keeps_modulation = false;
};

/// One terminal, from its attach until it leaves. This is where its gRPC call, the radio thread
/// and the uplink thread meet, so what they share is constant or lock-free, and is grouped by its
/// writer.
struct Session {
    struct Applicant {
        std::uint32_t id = 0;
        std::string name;
        bool transmits = false;
        /// Rings when there are grants. The terminals of one call share it.
        std::shared_ptr<runtime::Doorbell> granted;
    };

    struct Feedback {
        std::optional<waveform::ChannelReport> report;
        float margin_db = 0;
        std::uint32_t backlog = 0;
        int floors_found = 0;  ///< by the margin
    };

    /// The terminal's gRPC call writes these.
    struct FromCall {
        runtime::Mailbox<Feedback> feedback;  ///< for the radio thread
        QualityGauges down;
        std::atomic<float> doppler_hz{0};
        std::atomic<float> prediction_error{0};
        Scope scope;
    };

    /// The radio thread writes these.
    struct FromRadio {
        runtime::SpscQueue<waveform::Grant> grants{16};  ///< for the call
        std::shared_ptr<runtime::Doorbell> granted;
        GrantGauges down_grant;
        GrantGauges up_grant;
        QualityGauges up;
        SessionCounts counts;
        std::atomic<int> degree{0};
        std::atomic<double> energy{0};  ///< its share of the cell's
        runtime::Counter streams;       ///< summed over the frames sent
        std::atomic<bool> ranged{false};
        std::atomic<float> advance{0};
        std::atomic<float> carrier_hz{0};
    };

    /// The uplink thread writes this.
    struct FromUplink {
        runtime::Mailbox<arq::Acks> acks;  ///< for the call
    };

    /// An operator's call writes this.
    struct FromOperator {
        std::atomic<bool> dropped{false};  ///< The terminal's call is to dismiss it.
    };

    /// The radio thread renews these each epoch, and no other thread may look at them.
    struct Planning {
        explicit Planning(const Service& promised) : service(promised) {}

        Service service;
        const waveform::ChannelReport* report = nullptr;  ///< null if too old
        std::uint32_t report_arrival = 0;                 ///< the frame at which it was first seen
        bool active = false;  ///< It has had traffic lately, in either direction.
        std::uint64_t traffic = 0;
        std::uint32_t last_traffic_frame = 0;
        std::uint64_t written = 0;
        waveform::Grant grant;
        DownlinkMemory downlink;
        UplinkControl uplink;
        int epochs_without_uplink = 0;
        std::uint64_t received = 0;
        float uplink_bytes = 0;  ///< that arrive in an epoch, of late
        float uplink_units = 0;  ///< Its mean share of late. Among equals, the smallest goes first.
    };

    Session(Applicant applicant, std::uint32_t session_token, const Service& promised,
            runtime::Doorbell* packet_bell)
        : id(static_cast<int>(applicant.id)),
          name(std::move(applicant.name)),
          transmits(applicant.transmits),
          token(session_token),
          planning(promised),
          sender(session_token),
          receiver(session_token, packet_bell) {
        from_radio.granted = std::move(applicant.granted);
    }

    bool has_left() const { return sender.transfers->closed(); }
    LinkGauges down() const { return {from_radio.down_grant, from_call.down}; }
    LinkGauges up() const { return {from_radio.up_grant, from_radio.up}; }

    const int id;
    const std::string name;
    const bool transmits;
    const std::uint32_t token;

    FromCall from_call;
    FromRadio from_radio;
    FromUplink from_uplink;
    FromOperator from_operator;
    Planning planning;

    // Several threads use each of these, by its own rules.
    arq::SendingEnd sender;
    arq::ReceivingEnd receiver;
    SessionTally tally;
};

using Sessions = std::span<const std::shared_ptr<Session>>;

}  // namespace chipcell::bs
