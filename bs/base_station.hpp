#pragma once

#include "bs/link_server.hpp"
#include "bs/radio_loop.hpp"
#include "link/control_server.hpp"
#include "runtime/event_loop.hpp"
#include "runtime/worker_pool.hpp"

namespace chipcell::v1 {
class AttachedTerminal;
}

namespace chipcell::bs {

/// The whole daemon. It transmits from construction to destruction.
class BaseStation final : private link::Controlled {
public:
    /// `loop` runs its housekeeping.
    BaseStation(const Config& config, runtime::EventLoop& loop);

private:
    void describe(v1::Status& status) override;
    std::shared_ptr<link::Outbox> outbox(std::uint32_t terminal) override;
    link::Inbox* inbox(std::uint32_t terminal) override { return roster_.inbox(terminal); }
    radio::KeptRadio* radio_of(std::uint32_t /*terminal*/) override { return &radio_; }

    void describe_terminal(const Session& session, v1::AttachedTerminal& terminal);
    void review();

    const Config& config_;
    const air::FrameFormat format_;
    const feedback::Codebooks codebooks_;
    const CellConfig cell_config_;
    const std::uint16_t cell_id_;
    link::IpService ip_;
    Roster roster_;
    runtime::WorkerPool workers_;
    Cell cell_;
    LinkServer link_;
    radio::KeptRadio radio_;
    RadioLoop radio_loop_;
    radio::Keeper keeper_{{&radio_}};
    RadioLoop::Totals reviewed_;
    std::uint64_t skipped_reviewed_ = 0;
    link::ControlServer control_;
};

}  // namespace chipcell::bs
