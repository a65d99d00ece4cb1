#pragma once

#include "dsp/random.hpp"
#include "waveform/unprecoded.hpp"

namespace chipcell::waveform {

/// Where the `cdm` waveform's blocks lie in a frame. Each run of the data part has as many as fit,
/// with a guard as long as the OFDM prefix before each, and one after the last.
struct CdmLayout {
    /// Throws std::invalid_argument if not one block fits.
    CdmLayout(const air::FrameFormat& format, const CellParameters& cell);

    int blocks() const { return air::data_runs * blocks_in_run; }
    int payload_bytes() const { return block.message_bytes() - detection::CdmBlock::check_bytes; }
    /// Where a block's own samples start in its run.
    int start_of(int index) const {
        return guard + index % blocks_in_run * (guard + window.block_samples());
    }
    /// The streams whose 4-QAM symbols, at four to a byte, the blocks have room for.
    int width() const { return 4 * blocks() * payload_bytes() / air::data_symbols; }

    int guard;
    detection::CdmBlock block;
    detection::CdmWindow window;
    int blocks_in_run;
};

/// The `cdm` downlink: clipped MC-CDM, for one terminal in each epoch. Its blocks have their own
/// code and CRC, and carry the signs of the terminal's 4-QAM symbols.
class CdmTransmitter final : public DownlinkTransmitter {
public:
    CdmTransmitter(const air::FrameFormat& format, const CellParameters& cell,
                   const TransmitterOptions& options, dsp::Executor& workers);

    EpochPlan plan(std::uint32_t epoch, std::span<User> users) noexcept override;
    FrameCost transmit(std::span<const User> users, air::FrameBuilder& frame) noexcept override;

private:
    const air::FrameFormat& format_;
    CdmLayout layout_;
    const float max_amplitude_;
    dsp::Random turns_{1};  ///< and the bytes that fill the last block
    const User* served_ = nullptr;
    std::vector<std::uint8_t> payload_;
    std::vector<std::uint8_t> message_;
    AlignedVector<Complex> subcarriers_;
};

class CdmReceiver final : public UnprecodedReceiver {
public:
    CdmReceiver(const air::FrameFormat& format, const CellParameters& cell,
                const ReceiverOptions& options);

    bool receive(const air::ReceivedFrame& frame, const Grant& grant,
                 std::span<Complex> symbols) noexcept override;
    std::string_view detector() const noexcept override { return name_; }

private:
    /// A bin's gain is a cubic through four tones. Beyond the pilots' band it is 0.
    struct Neighbours {
        int first_tone = 0;
        std::array<float, 4> weights{};
    };

    void interpolate(std::span<const Complex> by_tone, std::span<Complex> by_bin) const noexcept;
    void receive_block(const air::ReceivedFrame& frame, int index, float amplitude) noexcept;

    const air::FrameFormat& format_;
    const std::string_view name_;
    CdmLayout layout_;
    detection::CdmEqualiser equaliser_;
    dsp::Fft fft_;
    std::vector<Neighbours> neighbours_;
    std::vector<std::uint8_t> payload_;
    std::vector<std::uint8_t> message_;
    AlignedVector<Complex> samples_;
    // By bin.
    AlignedVector<Complex> received_;
    AlignedVector<Complex> gain_;
    AlignedVector<Complex> slope_;
    AlignedVector<Complex> channel_;
};

}  // namespace chipcell::waveform
