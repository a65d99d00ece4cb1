#include "link/outbox.hpp"

#include <thread>

namespace chipcell::link {
namespace {

/// The real-time side wakes nobody, so a blocked transfer looks again about once an epoch.
constexpr std::chrono::milliseconds poll_interval{10};

}  // namespace

bool Outbox::flush() {
    encoder_.consume(arq_.write(encoder_.pending()));
    return encoder_.pending().empty();
}

void Outbox::tend() {
    if (const std::unique_lock turn(turn_, std::try_to_lock); turn) {
        flush();
    }
}

Outbox::Transfer::Transfer(Outbox& outbox, std::function<bool()> cancelled)
    : outbox_(outbox), cancelled_(std::move(cancelled)), turn_(outbox.turn_, std::defer_lock) {}

Outbox::Transfer::~Transfer() {
    if (turn_ && outbox_.encoder_.is_open()) {
        outbox_.encoder_.abort("the sender gave up");
        outbox_.flush();
    }
}

bool Outbox::Transfer::wait_until(const std::function<bool()>& done) const {
    while (!done()) {
        if (outbox_.closed() || cancelled_()) {
            return false;
        }
        std::this_thread::sleep_for(poll_interval);
    }
    return true;
}

bool Outbox::Transfer::begin(std::string_view name) {
    if (!wait_until([this] { return (turn_ || turn_.try_lock()) && outbox_.flush(); })) {
        return false;
    }
    outbox_.encoder_.begin(name);
    return true;
}

bool Outbox::Transfer::write(std::span<const std::uint8_t> bytes) {
    while (!bytes.empty()) {
        const auto piece = bytes.first(std::min(bytes.size(), max_record_data_bytes));
        bytes = bytes.subspan(piece.size());
        outbox_.encoder_.data(piece);
        if (!wait_until([this] { return outbox_.flush(); })) {
            return false;
        }
    }
    return true;
}

bool Outbox::Transfer::finish() {
    outbox_.encoder_.end();
    return wait_until([this] {
        return outbox_.flush() && outbox_.arq_.acknowledged() == outbox_.arq_.written();
    });
}

bool Outbox::Transfer::await_reader(std::chrono::duration<double> patience) {
    const std::uint64_t end = outbox_.arq_.written();
    const auto start = std::chrono::steady_clock::now();
    turn_.unlock();
    wait_until([&] {
        return outbox_.arq_.read() >= end || std::chrono::steady_clock::now() - start > patience;
    });
    return outbox_.arq_.read() >= end;
}

}  // namespace chipcell::link
