#include "air/frame_receiver.hpp"

#include <algorithm>

#include "dsp/kernels.hpp"

namespace chipcell::air {
namespace {

/// The lock is given up after this many frames without a header.
constexpr int max_misses = 32;

// The loops' time constants, in frames. Each starts as a plain average, so it settles at once.
constexpr int carrier_memory = 4;
constexpr int drift_memory = 32;
constexpr int timing_memory = 16;
constexpr int dc_memory = 64;

/// Drift shows within one frame, but so do paths that fade at different delays. From this much
/// motion on, which is about 8 Hz of Doppler, drift is learnt from the timing of many frames
/// instead.
constexpr double confusing_motion = 1e-3;
constexpr double drift_per_timing = 0.5 / (timing_memory * timing_memory);

}  // namespace

FrameReceiver::FrameReceiver(const FrameFormat& format)
    : format_(format),
      acquisition_(format),
      demodulator_(format),
      buffer_(3 * format.frame_samples() + 2 * format.symbol_samples()) {}

std::span<Complex> FrameReceiver::space() noexcept {
    const auto spent = static_cast<int>(std::clamp<Ticks>(position_ - buffer_start_, 0, filled_));
    if (spent > 0) {
        std::copy(buffer_.begin() + spent, buffer_.begin() + filled_, buffer_.begin());
        buffer_start_ += spent;
        filled_ -= spent;
    }
    return std::span(buffer_).subspan(filled_);
}

void FrameReceiver::commit(int count, Ticks time) noexcept {
    const Ticks expected = buffer_start_ + filled_;
    if (!started_ || time != expected) {
        gaps_ += started_ ? 1 : 0;
        started_ = true;
        std::copy_n(buffer_.begin() + filled_, filled_ > 0 ? count : 0, buffer_.begin());
        buffer_start_ = clean_until_ = time;
        filled_ = 0;
        locked_ = locked_ && time > expected;
        while (locked_ && position_ < time) {
            miss();
        }
        if (!locked_) {
            position_ = time;
        }
    }
    filled_ += count;
}

std::span<const Complex> FrameReceiver::samples_from(Ticks time) const noexcept {
    const auto skipped = std::min<Ticks>(time - buffer_start_, filled_);
    return std::span(buffer_).subspan(skipped, filled_ - skipped);
}

int FrameReceiver::needed() const noexcept {
    return locked_ ? format_.frame_samples()
                   : 2 * (format_.frame_samples() + format_.symbol_samples());
}

int FrameReceiver::missing() const noexcept {
    return std::max(needed() - static_cast<int>(samples_from(position_).size()), 0);
}

const ReceivedFrame* FrameReceiver::next() noexcept {
    const int length = format_.frame_samples();
    for (;;) {
        const auto samples = samples_from(position_);
        if (missing() > 0) {
            return nullptr;
        }
        remove_dc(position_ + needed());
        if (!locked_) {
            search();
        } else if (demodulator_.demodulate(samples.first(length), offsets_) && is_confirmed()) {
            cell_ = demodulator_.frame().header.cell;
            last_start_ = position_;
            misses_in_a_row_ = 0;
            demodulator_.learn();
            if (!demodulator_.frame().is_hit) {
                follow(demodulator_.residual());
            }
            step_to_next_frame();
            return &demodulator_.frame();
        } else {
            miss();
        }
    }
}

Ticks FrameReceiver::predict_start(int count, double advance) const noexcept {
    return position_ + Ticks{count - 1} * format_.frame_samples() +
           std::llround(offsets_.timing + (count - 1) * offsets_.drift - advance);
}

// Under a carrier offset, a receiver's DC would land on a data subcarrier.
void FrameReceiver::remove_dc(Ticks end) noexcept {
    const Ticks first = std::max(clean_until_, position_);
    if (end <= first) {
        return;
    }
    const auto fresh = std::span(buffer_).subspan(first - buffer_start_, end - first);
    const Complex sum = dsp::subtract(dc_, fresh);
    if (std::isfinite(power_of(sum))) {
        const bool is_first = dc_samples_ == 0;
        dc_samples_ =
            std::min(dc_samples_ + end - first, Ticks{dc_memory} * format_.frame_samples());
        dc_ += sum / static_cast<float>(dc_samples_);
        if (is_first) {
            dsp::subtract(dc_, fresh);
        }
    }
    clean_until_ = end;
}

void FrameReceiver::search() noexcept {
    const int length = format_.frame_samples();
    const Ticks first = position_ + format_.symbol_samples();  // room to move the start back
    position_ += length;
    const auto candidate = acquisition_.search(samples_from(first));
    searches_since_start_ += sees_starts() ? 1 : 0;
    if (!candidate) {
        return;
    }
    // The first pass only refines the candidate; the second confirms it.
    Ticks start = first + candidate->start;
    Offsets offsets{.carrier_hz = candidate->carrier_offset_hz};
    demodulator_.demodulate(samples_from(start).first(length), offsets);
    if (!std::isfinite(demodulator_.residual().carrier_hz)) {
        return;
    }
    start += std::lround(demodulator_.residual().timing);
    offsets.carrier_hz += demodulator_.residual().carrier_hz;
    const bool has_header = demodulator_.demodulate(samples_from(start).first(length), offsets);
    if (!has_pilots(format_, demodulator_.frame().grid)) {
        return;
    }
    searches_since_start_ = 0;
    if (has_header) {
        cell_ = demodulator_.frame().header.cell;
        position_ = start;
        offsets_ = offsets;
        locked_ = true;
        frames_followed_ = 0;
        misses_in_a_row_ = 0;
    }
}

// Anything passes the header's CRC once in 65536 times. Naming the last frame's cell is as unlikely
// again, and spares the look at the pilots.
bool FrameReceiver::is_confirmed() const noexcept {
    const ReceivedFrame& frame = demodulator_.frame();
    return frame.header.cell == cell_ || has_pilots(format_, frame.grid);
}

void FrameReceiver::follow(const Offsets& residual) noexcept {
    frames_followed_ = std::min(frames_followed_ + 1, drift_memory);
    const auto gain = [this](int memory) { return 1.0 / std::min(frames_followed_, memory); };
    offsets_.carrier_hz += gain(carrier_memory) * residual.carrier_hz;
    motion_ += gain(timing_memory) * (demodulator_.frame().motion_share() - motion_);
    const double trust = 1 / (1 + motion_ / confusing_motion);
    const double late = residual.timing - offsets_.timing;
    offsets_.drift +=
        trust * gain(drift_memory) * residual.drift + (1 - trust) * drift_per_timing * late;
    offsets_.timing += gain(timing_memory) * late;
}

void FrameReceiver::miss() noexcept {
    ++missed_frames_;
    locked_ = ++misses_in_a_row_ < max_misses;
    step_to_next_frame();
}

// Timing moves by whole samples only. The fraction that remains is part of the channel.
void FrameReceiver::step_to_next_frame() noexcept {
    constexpr double hysteresis = 0.75;
    offsets_.timing += offsets_.drift;
    const long slip = std::abs(offsets_.timing) > hysteresis ? std::lround(offsets_.timing) : 0;
    offsets_.timing -= static_cast<double>(slip);
    position_ += format_.frame_samples() + slip;
}

}  // namespace chipcell::air
