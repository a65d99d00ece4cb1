#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "radio/device.hpp"
#include "radio/sample_clock.hpp"

namespace SoapySDR {
class Stream;
}

namespace chipcell::radio {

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
    /// Throws as Device does.
    explicit Radio(const RadioConfig& config);
    ~Radio();

    Radio(Radio&&) = default;
    Radio& operator=(Radio&&) = delete;  // It would close the old device before its streams.

    Device& device() { return device_; }
    const SampleClock& clock() const { return clock_; }

    /// The number of samples that the device likes best to deliver in one read.
    int mtu() const noexcept { return mtu_; }

    /// Reads up to a whole part. A zero timeout does not block.
    ReadResult read(std::span<Complex> samples, std::chrono::microseconds timeout) noexcept;

    /// Queues samples, of which the first leaves at `time`; a streaming radio sends them after the
    /// last instead. Unless it `ends`, the burst stays open for samples that follow on. Fails if
    /// the device stalls. A burst is reported late either here or by poll_tx_events().
    WriteStatus write(std::span<const Complex> samples, Ticks time, bool ends = true) noexcept;

    /// What the transmitter has reported since the last poll. Does not block.
    TxEvents poll_tx_events() noexcept;

    /// The device's clock, or nothing if it has none or the driver fails.
    std::optional<Ticks> now() const noexcept;

    /// Stops and starts the receiver. Not beside a read.
    void restart() noexcept;

private:
    struct StreamCloser {
        SoapySDR::Device* device;
        void operator()(SoapySDR::Stream* stream) const noexcept;
    };
    using StreamHandle = std::unique_ptr<SoapySDR::Stream, StreamCloser>;

    StreamHandle start_stream(int direction, const std::string& arguments);
    int send(std::span<const Complex> samples, std::size_t first, int flags, Ticks time) noexcept;
    void end_burst() noexcept;

    double sample_rate_;
    std::size_t channels_;
    int tx_delay_;
    Device device_;
    StreamHandle rx_;
    StreamHandle tx_;
    int mtu_ = 0;
    SampleClock clock_;
    bool has_tx_events_ = false;
    bool in_burst_ = false;
    /// Writes do not wait again until one has gone through: other terminals share the thread.
    bool stalled_ = false;
    std::optional<Ticks> follows_at_;  ///< the open burst's end, unless something broke it
};

}  // namespace chipcell::radio
