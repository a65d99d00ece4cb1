#include "radio/radio.hpp"

#include <fmt/format.h>

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Errors.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Time.hpp>
#include <array>
#include <numeric>
#include <stdexcept>
#include <thread>
#include <utility>

namespace chipcell::radio {
namespace {

using namespace std::chrono_literals;

/// How long a write may make no progress. A timed burst is soon late anyway.
constexpr auto timed_patience = 20ms;
constexpr auto streaming_patience = 250ms;

/// The result of a streaming call, with an exception turned into an error code.
template <typename Call>
int guarded(const Call& call) noexcept {
    try {
        return call();
    } catch (...) {
        return SOAPY_SDR_STREAM_ERROR;
    }
}

}  // namespace

Radio::Radio(const RadioConfig& config)
    : sample_rate_(config.sample_rate),
      channels_(config.channels),
      tx_delay_(config.tx_delay_samples),
      device_(config) {
    try {
        if (device_.mode() != Mode::receive_only) {
            tx_ = start_stream(SOAPY_SDR_TX, config.stream_arguments);
            has_tx_events_ = true;
        }
        if (device_.mode() != Mode::streaming) {
            rx_ = start_stream(SOAPY_SDR_RX, config.stream_arguments);
        }
        mtu_ = static_cast<int>(device_->getStreamMTU(rx_ ? rx_.get() : tx_.get()));
        clock_ = SampleClock(now().value_or(0));
    } catch (const std::exception& error) {
        throw std::runtime_error(fmt::format("radio \"{}\": {}", config.device, error.what()));
    }
}

// A streaming radio sends only whole buffers, and may repeat the last one.
Radio::~Radio() {
    if (tx_ && device_.mode() == Mode::streaming) {
        write(std::vector<Complex>(2 * channels_ * mtu_), 0);
    }
    end_burst();
}

Radio::StreamHandle Radio::start_stream(int direction, const std::string& arguments) {
    std::vector<std::size_t> channels(channels_);
    std::iota(channels.begin(), channels.end(), 0);
    StreamHandle stream(device_->setupStream(direction, SOAPY_SDR_CF32, channels,
                                             SoapySDR::KwargsFromString(arguments)),
                        {device_.operator->()});
    const int code = stream ? device_->activateStream(stream.get()) : SOAPY_SDR_NOT_SUPPORTED;
    if (code != 0) {
        throw std::runtime_error(fmt::format("its {} stream does not start: {}",
                                             direction == SOAPY_SDR_RX ? "RX" : "TX",
                                             SoapySDR::errToStr(code)));
    }
    return stream;
}

void Radio::restart() noexcept {
    if (rx_) {
        guarded([&] { return device_->deactivateStream(rx_.get()); });
        guarded([&] { return device_->activateStream(rx_.get()); });
        clock_.lose();
    }
}

void Radio::StreamCloser::operator()(SoapySDR::Stream* stream) const noexcept {
    guarded([&] { return device->deactivateStream(stream); });
    guarded([&] {
        device->closeStream(stream);
        return 0;
    });
}

ReadResult Radio::read(std::span<Complex> samples, std::chrono::microseconds timeout) noexcept {
    const std::size_t part = samples.size() / channels_;
    std::array<void*, RadioConfig::max_channels> buffers{};
    for (std::size_t channel = 0; channel < channels_; ++channel) {
        buffers[channel] = samples.data() + channel * part;
    }
    int flags = 0;
    long long time_ns = 0;
    const int code = guarded([&] {
        return rx_ ? device_->readStream(rx_.get(), buffers.data(), part, flags, time_ns,
                                         timeout.count())
                   : SOAPY_SDR_NOT_SUPPORTED;
    });
    if (code > 0) {
        const auto stamp =
            (flags & SOAPY_SDR_HAS_TIME) != 0
                ? std::optional<Ticks>(SoapySDR::timeNsToTicks(time_ns, sample_rate_))
                : std::nullopt;
        const Ticks time = clock_.place(stamp, code);
        if ((flags & SOAPY_SDR_END_ABRUPT) != 0) {
            clock_.lose();
        }
        return {code, time, ReadStatus::ok};
    }
    switch (code) {
        case 0:
        case SOAPY_SDR_TIMEOUT:
            return {.status = ReadStatus::timeout};
        case SOAPY_SDR_OVERFLOW:
        case SOAPY_SDR_CORRUPTION:
            clock_.lose();
            return {.status = ReadStatus::overflow};
        default:
            return {.status = ReadStatus::failed};
    }
}

WriteStatus Radio::write(std::span<const Complex> samples, Ticks time, bool ends) noexcept {
    if (!tx_) {
        return WriteStatus::failed;
    }
    const bool timed = device_.mode() == Mode::timed;
    if (timed && follows_at_ != time) {  // After a break, UHD drops samples until the burst ends.
        end_burst();
    }
    follows_at_.reset();
    const std::size_t part = samples.size() / channels_;
    auto progress = std::chrono::steady_clock::now();
    for (std::size_t sent = 0; sent < part;) {
        // The rest of a partial write follows on without a time.
        const int flags =
            (timed && sent == 0 ? SOAPY_SDR_HAS_TIME : 0) | (ends ? SOAPY_SDR_END_BURST : 0);
        const int code = send(samples, sent, flags, time - tx_delay_);
        if (code > 0) {
            sent += code;
            in_burst_ = true;
            stalled_ = false;
            progress = sent < part ? std::chrono::steady_clock::now() : progress;
        } else if (code != 0 && code != SOAPY_SDR_TIMEOUT) {
            return code == SOAPY_SDR_TIME_ERROR ? WriteStatus::late : WriteStatus::failed;
        } else if (stalled_ || std::chrono::steady_clock::now() - progress >
                                   (timed ? timed_patience : streaming_patience)) {
            stalled_ = timed;
            return WriteStatus::failed;
        } else {
            std::this_thread::sleep_for(100us);  // Some drivers time out at once.
        }
    }
    in_burst_ = !ends;
    follows_at_ = time + static_cast<Ticks>(part);
    return WriteStatus::ok;
}

int Radio::send(std::span<const Complex> samples, std::size_t first, int flags,
                Ticks time) noexcept {
    const std::size_t part = samples.size() / channels_;
    std::array<const void*, RadioConfig::max_channels> buffers{};
    for (std::size_t channel = 0; channel < channels_; ++channel) {
        buffers[channel] = samples.data() + channel * part + first;
    }
    return guarded([&] {
        return device_->writeStream(tx_.get(), buffers.data(), part - first, flags,
                                    SoapySDR::ticksToTimeNs(time, sample_rate_),
                                    stalled_ ? 0 : timed_patience / 2us);
    });
}

void Radio::end_burst() noexcept {
    if (tx_ && std::exchange(in_burst_, false)) {
        const Complex zero;
        send({&zero, 0}, 0, SOAPY_SDR_END_BURST, 0);
    }
}

TxEvents Radio::poll_tx_events() noexcept {
    constexpr int most_events = 64;  // A broken driver may never run out of them.
    TxEvents events;
    for (int i = 0; has_tx_events_ && i < most_events; ++i) {
        std::size_t channels = 0;
        int flags = 0;
        long long time_ns = 0;
        const int code = guarded(
            [&] { return device_->readStreamStatus(tx_.get(), channels, flags, time_ns, 0); });
        if (code == SOAPY_SDR_TIME_ERROR) {
            ++events.late;
        } else if (code == SOAPY_SDR_UNDERFLOW) {
            ++events.underflows;
        } else if (code != 0) {
            has_tx_events_ = code != SOAPY_SDR_NOT_SUPPORTED;
            break;
        }
    }
    if (events.underflows > 0) {
        follows_at_.reset();
    }
    return events;
}

std::optional<Ticks> Radio::now() const noexcept {
    try {
        return device_.abilities().has_time ? std::optional<Ticks>(SoapySDR::timeNsToTicks(
                                                  device_->getHardwareTime(), sample_rate_))
                                            : std::nullopt;
    } catch (...) {
        return std::nullopt;
    }
}

}  // namespace chipcell::radio
