#pragma once

#include <optional>
#include <span>
#include <vector>

#include "channel/propagation.hpp"
#include "emulator/node.hpp"

namespace chipcell::emulator {

/// What one node hears: the other ends of its links through their channels, noise and interference.
/// Samples are made a millisecond at a time on a fixed grid of the node's clock, so they do not
/// depend on how reads are split. Allocates only when constructed.
class Receiver {
public:
    struct Result {
        int count = 0;
        Ticks time = 0;         ///< Of the first sample, on the node's clock.
        bool overflow = false;  ///< Samples were lost; the next read starts from the present.
        Ticks wait = 0;         ///< If nothing was ready, the air time until something is.
    };

    /// Starts from the present. A lockstep clock waits for this reader while it lives.
    Receiver(const Node& node, std::vector<std::size_t> antennas);
    ~Receiver();

    /// Gives whole milliseconds, or `size` samples if that is less, or nothing. Never waits.
    /// `buffers` are of Complex, one for each antenna.
    Result read(void* const* buffers, Ticks size, const Tuning& tuning) noexcept;

private:
    struct Source {
        channel::Profile profile{};
        std::optional<channel::Propagation> propagation;  ///< Made when first heard.
    };

    void restart() noexcept;
    bool has_overflowed(Ticks now) const noexcept;
    void render(int antenna, std::span<Complex> out, const Tuning& tuning) noexcept;
    void add_source(int sender, int antenna, std::span<Complex> sum, double frequency_hz) noexcept;
    void add_interference(int antenna, std::span<Complex> sum) noexcept;
    void add_loop(std::span<Complex> sum) noexcept;

    const SharedAir& air_;
    int node_;
    NodeState& state_;
    std::vector<std::size_t> antennas_;
    int first_sender_;
    std::vector<Source> sources_;  ///< By the base station's antenna, then by sender.
    SharedFile::Mapping rings_;    ///< From first_sender_ on.
    float loop_gain_;
    SharedFile::Mapping own_rings_;
    float noise_power_;
    channel::Mixer mixer_;
    int bits_;
    AlignedVector<Complex> window_;  ///< Interference, or a sender's samples if they are in pieces.
    AlignedVector<Complex> partial_;  ///< A millisecond for each antenna.
    Ticks unread_ = 0;                ///< At the end of each of those, left by a short read.
    Ticks rendered_until_ = 0;        ///< On the node's clock.
    Ticks published_ = 0;             ///< What state_.read_until holds, unless we were dropped.
};

}  // namespace chipcell::emulator
