#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "dsp/types.hpp"

namespace SoapySDR {
class Device;
class Stream;
}  // namespace SoapySDR

namespace chipcell::radio {

struct RadioConfig {
    std::string device;  ///< SoapySDR arguments, with driver=: "driver=chipcell,air=lab,node=bs"
    double sample_rate = 1.92e6;
    double rx_frequency_hz = 915e6;
    double rx_gain_db = 0;
    bool transmits = false;
    double tx_frequency_hz = 915e6;
    double tx_gain_db = 0;
    int channels = 1;  ///< Each way, in one stream.

    static constexpr int max_channels = 4;
};

enum class ReadStatus { ok, timeout, overflow, failed };

struct ReadResult {
    int count = 0;   ///< Above 0 exactly when the status is ok.
    Ticks time = 0;  ///< Of the first sample. Some drivers lose samples with no sign but this.
    ReadStatus status = ReadStatus::timeout;
};

enum class WriteStatus { ok, late, failed };

struct TxEvents {
    int late = 0;
    int underflows = 0;
};

/// One SoapySDR device, streaming from construction to destruction. One thread may read while
/// another writes and polls. Streaming calls neither throw nor allocate. A span of samples has an
/// equal part for each channel, and counts are of one channel.
class Radio {
public:
    /// Throws std::invalid_argument for a bad configuration, and std::runtime_error for a device
    /// that cannot be opened or cannot do what is asked.
    explicit Radio(const RadioConfig& config);

    Radio(Radio&&) = default;
    Radio& operator=(Radio&&) = delete;  // It would close the old device before its streams.

    /// The number of samples that the device likes best to deliver in one read.
    int mtu() const noexcept { return mtu_; }

    /// Reads up to a whole part. A zero timeout does not block.
    ReadResult read(std::span<Complex> samples, std::chrono::microseconds timeout) noexcept;

    /// Queues one burst whose first sample leaves at `time`. Fails if the device has not taken it
    /// all within write_patience. A burst is reported late either here or by poll_tx_events().
    WriteStatus write(std::span<const Complex> samples, Ticks time) noexcept;
    static constexpr std::chrono::milliseconds write_patience{250};

    /// What the transmitter has reported since the last poll. Does not block.
    TxEvents poll_tx_events() noexcept;

    /// The device's clock, or nothing if the driver fails.
    std::optional<Ticks> now() const noexcept;

private:
    struct DeviceCloser {
        void operator()(SoapySDR::Device* device) const noexcept;
    };
    struct StreamCloser {
        SoapySDR::Device* device;
        void operator()(SoapySDR::Stream* stream) const noexcept;
    };
    using StreamHandle = std::unique_ptr<SoapySDR::Stream, StreamCloser>;

    void tune(int direction, double frequency_hz, double gain_db);
    StreamHandle start_stream(int direction);

    double sample_rate_;
    std::size_t channels_;
    std::unique_ptr<SoapySDR::Device, DeviceCloser> device_;
    StreamHandle rx_;
    StreamHandle tx_;
    int mtu_ = 0;
    bool has_tx_events_;
};

}  // namespace chipcell::radio
