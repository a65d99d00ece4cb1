#pragma once

#include <memory>
#include <span>
#include <string_view>
#include <utility>

#include "air/demodulator.hpp"
#include "air/frame_builder.hpp"
#include "detection/effort.hpp"
#include "dsp/executor.hpp"
#include "precoding/sep_target.hpp"
#include "waveform/grant.hpp"
#include "waveform/parameters.hpp"

/// All that the daemons know of a downlink waveform.
namespace chipcell::waveform {

/// One terminal in one epoch.
struct User {
    int id = 0;
    /// Null if there is none that is fresh enough; then the grant has no streams.
    const ChannelReport* report = nullptr;
    precoding::SepTarget target;
    float margin_db = 0;
    Grant grant;
    /// The current frame's block, in levels: by data symbol, then by group and stream.
    std::span<const Complex> symbols;
    /// The plan has taken streams from it for the power budget.
    bool is_shed_for_power = false;

    /// The reported channel's power gain over its long-term mean.
    float relative_gain = 1;
    /// How much older the report is than its terminal meant it to be.
    float report_delay_seconds = 0;
    /// The chips that its streams are spread over, if the waveform chooses that. It comes with what
    /// the last plan left here.
    int degree = 0;
    /// The plan may set its share of the power, at any scale.
    double cost = 0;

    /// Of the noise that it must overcome, margin included, in the transmitter's units.
    float noise_amplitude() const { return std::pow(10.0F, (report->noise_dbfs + margin_db) / 20); }
};

struct EpochPlan {
    int streams = 0;
    int shed_for_conditioning = 0;
    int shed_for_power = 0;
    int interleaver = 0;  ///< of the first group
};

struct FrameCost {
    std::uint64_t vectors = 0;
    double energy = 0;        ///< Σ|x|² over the data subcarriers and symbols
    double zf_energy = 0;     ///< its mean under zero forcing
    double energy_bound = 0;  ///< proven not to exceed the least that would do
    double iterations = 0;    ///< summed over the vectors
    std::string_view solver;  ///< a constant; empty if none ran

    void add(const FrameCost& other) {
        vectors += other.vectors;
        energy += other.energy;
        zf_energy += other.zf_energy;
        energy_bound += other.energy_bound;
        iterations += other.iterations;
        solver = other.solver.empty() ? solver : other.solver;
    }
};

/// Something that not every terminal can do.
struct Feature {
    std::string_view name;  ///< as a terminal lists it when it attaches
    /// What a terminal without it is told.
    std::string_view refusal;
};

/// The base station's side. Allocates only when constructed.
class DownlinkTransmitter {
public:
    virtual ~DownlinkTransmitter() = default;

    /// The length of a valid report's CSI, and what uses it. From any thread.
    virtual int csi_bytes() const noexcept { return 0; }
    virtual std::string_view precoder() const noexcept { return "no"; }

    /// What a terminal must be able to do to follow it. From any thread.
    virtual std::optional<Feature> needs() const noexcept { return std::nullopt; }

    /// The power that each stream may have, over the noise, for a nearly full cell to stay within
    /// the budget. Link adaptation chooses by it; empty if the waveform has no choice of
    /// modulation.
    virtual std::optional<double> affordable_snr_db(
        const ChannelReport& /*report*/) const noexcept {
        return std::nullopt;
    }

    /// From the next plan on, a solver stops after so many, which costs power but no errors.
    virtual void limit_iterations(int /*most*/) noexcept {}

    /// From the next plan on, it keeps to this share of the power budget.
    void limit_power(double share) noexcept { budget_share = share; }

    /// The grants come with the streams that the scheduler dealt. Takes back those that cannot be
    /// served, and sets the report, amplitudes and landing of each.
    virtual EpochPlan plan(std::uint32_t epoch, std::span<User> users) noexcept = 0;

    /// Writes one frame's data part, for the users of the last plan.
    virtual FrameCost transmit(std::span<const User> users, air::FrameBuilder& frame) noexcept = 0;

protected:
    double budget_share = 1;
};

/// One terminal's side. Allocates only when constructed.
class DownlinkReceiver {
public:
    virtual ~DownlinkReceiver() = default;

    /// Sees every frame, granted or not.
    virtual void observe(const air::ReceivedFrame& frame) noexcept = 0;

    /// Describes the channel as it is expected `frames_ahead` of the last frame observed.
    virtual void report(float frames_ahead, ChannelReport& report) noexcept = 0;

    /// Gives the block's symbols, in levels and noise. False if the grant cannot be used.
    virtual bool receive(const air::ReceivedFrame& frame, const Grant& grant,
                         std::span<Complex> symbols) noexcept = 0;

    /// A constant.
    virtual std::string_view detector() const noexcept = 0;

    /// The work since the last call, if the detector searches or iterates.
    detection::Effort take_effort() noexcept { return std::exchange(effort, {}); }

protected:
    detection::Effort effort;
};

}  // namespace chipcell::waveform
