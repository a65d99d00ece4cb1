#pragma once

#include "bs/roster.hpp"
#include "rpc/messages.hpp"
#include "rpc/setup.hpp"

namespace chipcell::bs {

/// Serves link.proto from construction to destruction: admits terminals, checks their reports and
/// passes them to the radio thread, and sends its grants. Each call has threads and limits of its
/// own, so one that stalls or misbehaves holds up no other. Thread-safe.
class LinkServer {
public:
    struct Terms {
        rpc::CellInfo cell;
        double sample_rate = 0;
        int groups = 0;
        int csi_bytes = 0;
        /// Those that a terminal must have too.
        std::vector<feedback::CodebookName> codebooks;
        /// Without it, neither end compares.
        std::optional<rpc::Setup> setup = std::nullopt;
        std::optional<waveform::Feature> feature = std::nullopt;
    };

    struct Refusal {
        std::uint32_t terminal = 0;  ///< 0 if a whole call was refused or ended.
        std::string reason;
        std::chrono::steady_clock::time_point time;
    };

    LinkServer(const std::string& address, const runtime::Credentials& credentials,
               const Terms& terms, Roster& roster);
    ~LinkServer();

    /// Tells the terminals, if the cell has a new version.
    void update(const Terms& terms);

    /// Ends the calls that have gone silent or deaf, and logs who came and went. Call it now and
    /// then, from one thread. It waits for no call.
    void tend();

    /// With the terminals that are attached now; one for each key.
    std::vector<rpc::Disagreement> disagreements() const;

    /// An operator's drop is counted with the rejected messages, but does not show here.
    std::optional<Refusal> latest_refusal() const;

    std::uint64_t rejected_messages() const;
    std::uint64_t feedback_bits() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace chipcell::bs
