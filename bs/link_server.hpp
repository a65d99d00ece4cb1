#pragma once

#include "bs/roster.hpp"
#include "link/messages.hpp"

namespace chipcell::bs {

/// Serves link.proto from construction to destruction: admits terminals, checks their reports and
/// passes them to the radio thread, and sends its grants. Each call has threads of its own, so one
/// that stalls or misbehaves holds up no other.
class LinkServer {
public:
    struct Terms {
        link::CellInfo cell;
        double sample_rate = 0;
        int groups = 0;
        int csi_bytes = 0;
        /// Those that a terminal must have too.
        std::vector<feedback::CodebookName> codebooks;
    };

    LinkServer(const std::string& address, const runtime::Credentials& credentials,
               const Terms& terms, Roster& roster);
    ~LinkServer();

    /// Tells the terminals, if the cell has a new version.
    void update(const Terms& terms);

    /// Ends the calls that have gone silent. Call it now and then.
    void tend();

    std::uint64_t rejected_messages() const;
    std::uint64_t feedback_bits() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace chipcell::bs
