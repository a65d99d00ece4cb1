#pragma once

#include "air/acquisition.hpp"
#include "air/demodulator.hpp"

namespace chipcell::air {

/// Turns a radio's raw samples into frames: it searches, locks, and follows timing and carrier.
/// The frames do not depend on how the samples are split.
class FrameReceiver {
public:
    explicit FrameReceiver(const FrameFormat& format);

    /// Where the next samples go. At least one frame long once next() has returned null.
    std::span<Complex> space() noexcept;

    /// Takes `count` samples from space(). `time` is that of the first; a jump in it is a gap.
    void commit(int count, Ticks time) noexcept;

    /// The next frame with a good header, or null if that needs more samples. It stays valid
    /// until the next call.
    const ReceivedFrame* next() noexcept;

    /// How many more samples next() needs.
    int missing() const noexcept;

    /// When the frame `count` after the last will arrive, less `advance` samples.
    Ticks predict_start(int count, double advance) const noexcept;

    bool locked() const { return locked_; }
    /// While searching: whether a frame's start and pilots were seen lately, but no good header.
    bool sees_starts() const { return searches_since_start_ < 16; }
    /// Where the last frame started.
    Ticks last_start() const { return last_start_; }
    const Offsets& offsets() const { return offsets_; }
    /// Frames that were due while locked, and whose header failed or that fell into a gap.
    std::uint64_t missed_frames() const { return missed_frames_; }
    std::uint64_t gaps() const { return gaps_; }

private:
    std::span<const Complex> samples_from(Ticks time) const noexcept;
    int needed() const noexcept;
    void remove_dc(Ticks end) noexcept;
    void search() noexcept;
    bool is_confirmed() const noexcept;
    void follow(const Offsets& residual) noexcept;
    void miss() noexcept;
    void step_to_next_frame() noexcept;

    const FrameFormat& format_;
    Acquisition acquisition_;
    Demodulator demodulator_;

    AlignedVector<Complex> buffer_;
    Ticks buffer_start_ = 0;
    int filled_ = 0;
    bool started_ = false;

    Ticks clean_until_ = 0;  ///< DC is removed up to here
    Complex dc_;
    Ticks dc_samples_ = 0;

    Ticks position_ = 0;  ///< of the next frame when locked, and of the next search when not
    Ticks last_start_ = 0;
    int searches_since_start_ = 16;
    bool locked_ = false;
    std::uint16_t cell_ = 0;  ///< of the last frame
    Offsets offsets_;
    double motion_ = 0;  ///< a recent mean of the frames' motion_share()
    int frames_followed_ = 0;
    int misses_in_a_row_ = 0;
    std::uint64_t missed_frames_ = 0;
    std::uint64_t gaps_ = 0;
};

}  // namespace chipcell::air
