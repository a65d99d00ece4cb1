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

#include "radio/drivers.hpp"

namespace chipcell::radio {
namespace {

using namespace std::chrono_literals;

/// Synthesisers round the rate a little; anything more is another rate.
constexpr double rate_tolerance = 1e-7;

const char* name_of(int direction) {
    return direction == SOAPY_SDR_RX ? "RX" : "TX";
}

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
      has_tx_events_(config.transmits) {
    const SoapySDR::Kwargs arguments = SoapySDR::KwargsFromString(config.device);
    // Without a driver SoapySDR would probe every module, and some of them search the network.
    if (!arguments.contains("driver")) {
        throw std::invalid_argument(fmt::format(
            "radio \"{}\" names no driver; add one, such as driver=uhd or driver=chipcell",
            config.device));
    }
    if (!std::isfinite(sample_rate_) || sample_rate_ < 1) {
        throw std::invalid_argument(
            fmt::format("sample rate {} is not supported; it must be at least 1", sample_rate_));
    }
    if (config.channels < 1 || config.channels > RadioConfig::max_channels) {
        throw std::invalid_argument(fmt::format("{} channels are not supported; use 1 to {}",
                                                config.channels, RadioConfig::max_channels));
    }
    load_driver(arguments.at("driver"));
    try {
        device_.reset(SoapySDR::Device::make(arguments));
        if (!device_->hasHardwareTime()) {
            throw std::runtime_error("it has no timestamps, which frame timing needs");
        }
        tune(SOAPY_SDR_RX, config.rx_frequency_hz, config.rx_gain_db);
        if (config.transmits) {
            tune(SOAPY_SDR_TX, config.tx_frequency_hz, config.tx_gain_db);
            tx_ = start_stream(SOAPY_SDR_TX);
        }
        rx_ = start_stream(SOAPY_SDR_RX);
        mtu_ = static_cast<int>(device_->getStreamMTU(rx_.get()));
    } catch (const std::exception& error) {
        throw std::runtime_error(fmt::format("radio \"{}\": {}", config.device, error.what()));
    }
}

void Radio::tune(int direction, double frequency_hz, double gain_db) {
    if (const std::size_t count = device_->getNumChannels(direction); count < channels_) {
        throw std::runtime_error(
            count == 0
                ? fmt::format("it has no {} channel", name_of(direction))
                : fmt::format("{} antennas need more {} channels than its {}; lower radio.antennas",
                              channels_, name_of(direction), count));
    }
    for (std::size_t channel = 0; channel < channels_; ++channel) {
        device_->setSampleRate(direction, channel, sample_rate_);
        const double actual = device_->getSampleRate(direction, channel);
        if (!(std::abs(actual - sample_rate_) <= rate_tolerance * sample_rate_)) {
            throw std::runtime_error(fmt::format("asked for {} samples/s on {}, but it runs at {}",
                                                 sample_rate_, name_of(direction), actual));
        }
        device_->setFrequency(direction, channel, frequency_hz);
        device_->setGain(direction, channel, gain_db);
    }
}

Radio::StreamHandle Radio::start_stream(int direction) {
    std::vector<std::size_t> channels(channels_);
    std::iota(channels.begin(), channels.end(), 0);
    StreamHandle stream(device_->setupStream(direction, SOAPY_SDR_CF32, channels), {device_.get()});
    const int code = stream ? device_->activateStream(stream.get()) : SOAPY_SDR_NOT_SUPPORTED;
    if (code != 0) {
        throw std::runtime_error(fmt::format("its {} stream does not start: {}", name_of(direction),
                                             SoapySDR::errToStr(code)));
    }
    return stream;
}

void Radio::DeviceCloser::operator()(SoapySDR::Device* device) const noexcept {
    guarded([&] {
        SoapySDR::Device::unmake(device);
        return 0;
    });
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
        return device_->readStream(rx_.get(), buffers.data(), part, flags, time_ns,
                                   timeout.count());
    });
    if (code > 0 && (flags & SOAPY_SDR_HAS_TIME) != 0) {
        return {code, SoapySDR::timeNsToTicks(time_ns, sample_rate_), ReadStatus::ok};
    }
    switch (code) {
        case 0:
        case SOAPY_SDR_TIMEOUT:
            return {.status = ReadStatus::timeout};
        case SOAPY_SDR_OVERFLOW:
        case SOAPY_SDR_CORRUPTION:
            return {.status = ReadStatus::overflow};
        default:
            return {.status = ReadStatus::failed};
    }
}

WriteStatus Radio::write(std::span<const Complex> samples, Ticks time) noexcept {
    if (!tx_) {
        return WriteStatus::failed;
    }
    const auto deadline = std::chrono::steady_clock::now() + write_patience;
    int timed = SOAPY_SDR_HAS_TIME;  // The rest of a partial write follows on without a time.
    const std::size_t part = samples.size() / channels_;
    for (std::size_t sent = 0; sent < part;) {
        const auto left = std::chrono::duration_cast<std::chrono::microseconds>(
            deadline - std::chrono::steady_clock::now());
        if (left <= 0us) {
            return WriteStatus::failed;
        }
        std::array<const void*, RadioConfig::max_channels> buffers{};
        for (std::size_t channel = 0; channel < channels_; ++channel) {
            buffers[channel] = &samples[channel * part + sent];
        }
        int flags = timed | SOAPY_SDR_END_BURST;
        const int code = guarded([&] {
            return device_->writeStream(tx_.get(), buffers.data(), part - sent, flags,
                                        SoapySDR::ticksToTimeNs(time, sample_rate_), left.count());
        });
        if (code > 0) {
            sent += code;
            timed = 0;
        } else if (code == 0 || code == SOAPY_SDR_TIMEOUT) {
            std::this_thread::sleep_for(100us);  // Some drivers time out at once.
        } else {
            return code == SOAPY_SDR_TIME_ERROR ? WriteStatus::late : WriteStatus::failed;
        }
    }
    return WriteStatus::ok;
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
    return events;
}

std::optional<Ticks> Radio::now() const noexcept {
    try {
        return SoapySDR::timeNsToTicks(device_->getHardwareTime(), sample_rate_);
    } catch (...) {
        return std::nullopt;
    }
}

}  // namespace chipcell::radio
