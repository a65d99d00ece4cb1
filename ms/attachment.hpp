#pragma once

#include <memory>

#include "rpc/messages.hpp"
#include "runtime/mailbox.hpp"
#include "runtime/spsc_queue.hpp"
#include "waveform/registry.hpp"

namespace chipcell::ms {

/// All that lasts from a base station's Accept until the terminal leaves. The link client builds
/// it, so that the radio thread allocates nothing.
struct Attachment {
    /// What a watched terminal shows an operator.
    struct Scope {
        int point_count = 0;
        int gain_count = 0;
        std::array<Complex, rpc::scope_size> points;
        std::array<float, rpc::scope_size> powers;  ///< of the channel
    };

    /// Of the test pattern, as link.proto's Report has them.
    struct Counts {
        std::uint32_t symbols = 0;
        std::uint32_t symbol_errors = 0;
        double allowed_errors = 0;
        std::uint32_t hit_symbols = 0;
        std::uint32_t hit_symbol_errors = 0;
    };

    struct Feedback {
        waveform::ChannelReport report;
        Counts counts;
        std::uint32_t backlog = 0;
        arq::Acks acks;
        Scope scope;
    };

    /// A receiver, and the version of the cell that it is for.
    struct Reception {
        std::uint32_t cell_version = 0;
        std::unique_ptr<waveform::DownlinkReceiver> receiver;
        const char* against_motion = "";  ///< see waveform::DownlinkWaveform
    };

    Attachment(const air::FrameFormat& format, const rpc::CellInfo& cell_info,
               const waveform::TerminalOptions& options, std::uint32_t session,
               runtime::Doorbell* packet_bell)
        : cell(cell_info),
          downlink(session, packet_bell),
          uplink(session),
          reception(reception_of(format, cell_info, options)) {}

    static Reception reception_of(const air::FrameFormat& format, const rpc::CellInfo& cell_info,
                                  const waveform::TerminalOptions& options) {
        const waveform::DownlinkWaveform& waveform = waveform::downlink_of(cell_info.parameters);
        return {cell_info.version, waveform.make_receiver(format, cell_info.parameters, options),
                waveform.against_motion(cell_info.parameters)};
    }

    const rpc::CellInfo cell;
    arq::ReceivingEnd downlink;
    arq::SendingEnd uplink;

    /// From the link client to the radio thread.
    runtime::SpscQueue<waveform::Grant> arriving_grants{64};
    runtime::Mailbox<Reception> replacements;
    /// From the radio thread to the link client.
    runtime::Mailbox<Feedback> feedback;

    // The radio thread's own.
    Reception reception;
    bool has_replacement = false;
    Scope scope;
    std::array<std::optional<waveform::Grant>, 64> grants;  ///< by epoch, modulo their number
    std::optional<std::uint32_t> reported_epoch;
    Counts counts;
    bool last_frame_was_granted = false;
};

}  // namespace chipcell::ms
