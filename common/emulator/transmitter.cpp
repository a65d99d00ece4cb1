#include "emulator/transmitter.hpp"

#include <algorithm>

#include "channel/amplifier.hpp"
#include "emulator/air_clock.hpp"

namespace chipcell::emulator {
namespace {

/// How long after the call samples without a time leave, as if through a driver's buffers.
constexpr Ticks untimed_lead_ms = 5;

}  // namespace

Transmitter::Transmitter(SharedAir& air, int node, std::span<const std::size_t> antennas)
    : air_(air),
      state_(air.state().nodes[node]),
      mapping_(air.map_rings(node, node)),
      shaped_(air.millisecond()) {
    for (const std::size_t antenna : antennas) {
        air.reserve_ring(node, static_cast<int>(antenna));
        rings_.emplace_back(mapping_.get() + antenna * air.ring_bytes(), air.millisecond());
        state_.tx_antennas |= 1U << antenna;
    }
}

Ticks Transmitter::now() const noexcept {
    return state_.clock.from_air(air_time(air_));
}

Transmitter::Result Transmitter::write(const Burst& burst, double frequency_hz) noexcept {
    const Ticks millisecond = air_.millisecond();
    const Ticks present = now();
    Ticks start = state_.sent_until;
    if (burst.time) {
        if (*burst.time < std::max(present, start)) {
            return {.late = true};
        }
        start = *burst.time;
    } else if (!in_burst_ || start < present) {
        underflows_ += in_burst_ && burst.size > 0 ? 1 : 0;
        in_burst_ = false;
        start = std::max(start, present + untimed_lead_ms * millisecond);
    }

    const Ticks room = present + SampleRing::lead_pages * millisecond - start;
    const Ticks least = std::min(burst.size, millisecond);
    if (room < least) {
        return {.wait = least - room};
    }
    const Ticks count = std::min(burst.size, room);
    state_.tx_frequency_hz = frequency_hz;
    for (std::size_t i = 0; i < rings_.size(); ++i) {
        send(rings_[i], start, std::span(static_cast<const Complex*>(burst.buffers[i]), count));
    }
    state_.sent_until = start + count;
    in_burst_ = !burst.ends || count < burst.size;
    if (now() > start) {  // Receivers may have passed the start while it was being written.
        ++late_;
    }
    return {.count = static_cast<int>(count)};
}

void Transmitter::send(SampleRing& ring, Ticks time, std::span<const Complex> samples) noexcept {
    const double saturation_dbfs = air_.config().amplifier_dbfs;
    while (!samples.empty()) {
        const auto piece = std::span(shaped_).first(std::min(shaped_.size(), samples.size()));
        std::copy_n(samples.begin(), piece.size(), piece.begin());
        if (saturation_dbfs < AirConfig::linear_dbfs) {
            channel::amplify(piece, static_cast<float>(from_db(saturation_dbfs)));
        }
        ring.write(time, piece);
        time += std::ssize(piece);
        samples = samples.subspan(piece.size());
    }
}

Transmitter::Event Transmitter::take_event() noexcept {
    if (late_ > 0) {
        --late_;
        return Event::late;
    }
    if (underflows_ > 0) {
        --underflows_;
        return Event::underflow;
    }
    return Event::none;
}

}  // namespace chipcell::emulator
