#pragma once

#include "feedback/magnitudes.hpp"
#include "precoding/block_precoder.hpp"
#include "waveform/sep/grant.hpp"
#include "waveform/sep/signatures.hpp"

namespace chipcell::waveform::sep {

/// Sparse MC-CDMA, precoded so that each terminal only has to re-align to its report and despread.
/// Each group is one precoding problem, and one task for the workers.
class Transmitter final : public DownlinkTransmitter {
public:
    Transmitter(const air::FrameFormat& format, const CellParameters& cell,
                const BaseStationOptions& options, dsp::Executor& workers);

    int csi_bytes() const noexcept override;
    std::string_view precoder() const noexcept override { return precoding::name_of(kind_); }
    std::optional<Feature> needs() const noexcept override;
    std::optional<double> affordable_snr_db(const ChannelReport& report) const noexcept override;
    void limit_iterations(int most) noexcept override;
    EpochPlan plan(std::uint32_t epoch, std::span<User> users) noexcept override;
    FrameCost transmit(std::span<const User> users, air::FrameBuilder& frame) noexcept override;

private:
    struct Row {
        int user;
        int stream;
        float gain;       ///< 1 over the amplitude of the user's noise, with all allowances
        float boost = 1;  ///< of this stream alone
    };

    /// The first three vectors have one entry, or one row of H, for each stream in use.
    struct Group {
        Group(const CellParameters& cell, const precoding::PrecoderOptions& options);
        void bound_weights(double budget) noexcept;
        void interleave() noexcept;
        void shed(int row) noexcept;
        precoding::PrecodeReport precode() noexcept;
        double orthogonal_power() const noexcept;
        int costliest_row() const noexcept;
        int greediest_row(std::span<const double> costs) const noexcept;
        double probe_power(std::uint32_t epoch) noexcept;

        std::vector<Row> rows;
        std::vector<precoding::SepTarget> targets;
        std::vector<Complex> channel;
        std::vector<precoding::GroupInterleavers::Stream> dealt;  ///< the rows before shedding
        precoding::GroupInterleavers interleavers;
        precoding::BlockPrecoder precoder;
        GroupBlocks blocks;           ///< if signatures are chosen
        std::vector<Complex> levels;  ///< by data symbol, then by row
        std::vector<Complex> chips;   ///< by data symbol, then by chip
        std::vector<int> priced_out;  ///< the user of each stream that was shed for power
        EpochPlan plan;
        precoding::PrecodeReport report;
        int most_iterations = std::numeric_limits<int>::max();
    };

    /// Where one stream's symbols go in its group's `levels`.
    struct Lane {
        Complex* first;
        int stride;
    };

    void add_rows(std::uint32_t epoch, int index, const User& user, float load) noexcept;
    double group_budget() const { return budget_share * group_budget_; }
    void choose_signatures(Group& group, std::span<const User> users) const noexcept;
    void fit(Group& group, std::uint32_t epoch) const noexcept;
    void complete_grants(std::span<User> users) noexcept;

    const air::FrameFormat& format_;
    dsp::Executor& workers_;
    const Parameters parameters_;
    Signatures signatures_;
    feedback::MagnitudeQuantiser quantiser_;
    precoding::PrecoderKind kind_;
    double max_zf_loss_;
    double group_budget_;  ///< for a group's mean |x|²
    std::vector<Group> groups_;
    std::vector<Lane> lanes_;  ///< by user, then in the order of its block
    std::vector<Complex> symbol_;
};

}  // namespace chipcell::waveform::sep
