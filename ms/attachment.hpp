#pragma once

#include <memory>

#include "link/messages.hpp"
#include "runtime/mailbox.hpp"
#include "runtime/spsc_queue.hpp"

namespace chipcell::ms {

/// All that lasts from a base station's Accept until the terminal leaves. The link client builds
/// it, so that the radio thread allocates nothing.
struct Attachment {
    struct Feedback {
        waveform::ChannelReport report;
        std::uint32_t symbols = 0;
        std::uint32_t symbol_errors = 0;
        double allowed_errors = 0;
        std::uint32_t backlog = 0;
        link::Acks acks;
    };

    Attachment(const air::FrameFormat& format, const link::CellInfo& cell_info,
               const waveform::ReceiverOptions& options, std::uint32_t session,
               runtime::Doorbell* packet_bell)
        : cell(cell_info),
          downlink(session, packet_bell),
          uplink(session),
          receiver(waveform::make_receiver(format, cell_info.parameters, options)) {}

    const link::CellInfo cell;
    link::ReceivingEnd downlink;
    link::SendingEnd uplink;

    /// From the link client to the radio thread.
    runtime::SpscQueue<waveform::Grant> arriving_grants{64};
    /// From the radio thread to the link client.
    runtime::Mailbox<Feedback> feedback;

    // The radio thread's own.
    const std::unique_ptr<waveform::DownlinkReceiver> receiver;
    std::array<std::optional<waveform::Grant>, 64> grants;  ///< by epoch, modulo their number
    std::optional<std::uint32_t> reported_epoch;
    std::uint32_t symbols = 0;
    std::uint32_t symbol_errors = 0;
    double allowed_errors = 0;
    bool last_frame_was_granted = false;
};

}  // namespace chipcell::ms
