#pragma once

#include <array>
#include <atomic>

#include "dsp/types.hpp"
#include "emulator/config.hpp"
#include "emulator/faults.hpp"

/// What the members of an air share. Any of them may die between two instructions, so every
/// change is a single atomic store. Air time is the base station's clock, from 0 at creation.
namespace chipcell::emulator {

/// A node's sample clock against air time. Its carrier comes from the same oscillator.
struct NodeClock {
    Ticks offset = 0;  ///< The node's time when air time is 0.
    double error = 0;  ///< Positive if it runs fast; 1e-6 is 1 ppm.

    Ticks from_air(Ticks air) const { return offset + air + std::llrint(air * error); }
    Ticks to_air(Ticks own) const {
        return own - offset - std::llrint((own - offset) * error / (1 + error));
    }
};

struct LinkState {
    LinkConfig config;

    /// Fading is at this + Doppler·time. It changes with the Doppler, so that the gains do not.
    double origin_wavelengths = 0;
};

/// A value with one writer at a time, whose readers never wait for it.
template <typename Value>
class Published {
public:
    void store(const Value& value) noexcept {
        copies_[(version_ + 1) % 2] = value;
        ++version_;
    }

    Value load() const noexcept {
        for (;;) {
            const unsigned version = version_;
            const Value value = copies_[version % 2];
            std::atomic_thread_fence(std::memory_order_acquire);
            if (version == version_) {
                return value;
            }
        }
    }

private:
    std::atomic<unsigned> version_ = 0;
    std::array<Value, 2> copies_{};
};

struct alignas(64) NodeState {
    static constexpr Ticks not_reading = -1;

    std::atomic<Ticks> read_until = not_reading;  ///< In air time.
    std::atomic<Ticks> last_read = 0;             ///< In wall time; an empty read counts.
    std::atomic<Ticks> sent_until = 0;            ///< In the node's time; 0 if it never sent.
    std::atomic<double> tx_frequency_hz = 0;
    std::atomic<unsigned> tx_antennas = 0;  ///< A bit for each that has sent.
    NodeClock clock;
    Published<LinkState> link;  ///< To the base station.
    std::atomic<Profile> profile{};
    Faults faults;
};

struct AirState {
    /// Raise it with any change to these bytes or to SampleRing's layout. That shuts released
    /// programs out, so prefer to add to AirAnnex.
    static constexpr std::uint64_t current_layout = 4;

    std::uint64_t layout = current_layout;
    AirConfig config;
    std::int64_t created_ns = 0;        ///< On the steady clock. Wall time is in ticks from then.
    std::atomic<int> highest_node = 0;  ///< Of all that ever joined.

    // The lockstep clock.
    alignas(64) std::atomic<Ticks> now = 0;
    std::atomic<Ticks> lost = 0;        ///< Wall time spent waiting, which is never made up.
    std::atomic<Ticks> next_probe = 0;  ///< The wall time at which to look for dead readers.
    std::atomic<int> slowest = 0;       ///< The reader last seen furthest behind.

    std::array<NodeState, max_terminals + 1> nodes;
};

/// A value that reads as its default while its bytes are all zero.
template <typename Value>
class Defaulted {
public:
    Defaulted() = default;
    explicit Defaulted(const Value& value) : is_set_(true), value_(value) {}

    Value get() const noexcept { return is_set_ ? value_ : Value{}; }

private:
    bool is_set_ = false;
    Value value_{};
};

/// What has been added since release 0.1.0. It lies behind the AirState, where that release leaves
/// zeros and never looks, so zeros must mean that a feature is off.
struct AirAnnex {
    static constexpr std::size_t offset = 1 << 19;

    Defaulted<AirExtras> extras;  ///< As the air started.
    /// At each node's receiver.
    std::array<Published<Defaulted<channel::Interference>>, max_terminals + 1> interference;
};

static_assert(std::atomic<Ticks>::is_always_lock_free && std::atomic<double>::is_always_lock_free);

/// Makes `value` at least `least`, and returns it.
template <typename Number>
Number raise_to(std::atomic<Number>& value, Number least) noexcept {
    Number seen = value;
    while (seen < least && !value.compare_exchange_weak(seen, least)) {
    }
    return seen < least ? least : seen;
}

}  // namespace chipcell::emulator
