// The SoapySDR driver "chipcell": one node of an emulated air.

#include <fmt/format.h>

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Time.hpp>
#include <algorithm>
#include <chrono>
#include <set>
#include <thread>

#include "emulator/air_clock.hpp"
#include "emulator/receiver.hpp"
#include "emulator/transmitter.hpp"

namespace chipcell::emulator {
namespace {

using namespace std::chrono_literals;
using SoapySDR::Kwargs;
using SoapySDR::Stream;

constexpr double default_frequency_hz = 915e6;
constexpr double max_frequency_hz = 100e9;

/// `config` with the arguments that describe an air applied to it.
AirConfig with_arguments(AirConfig config, const Kwargs& arguments) {
    for (const auto& [key, value] : arguments) {
        if (key != "driver" && key != "label" && key != "air" && key != "node") {
            set_option(config, key, value);
        }
    }
    return config;
}

/// Spends a streaming call's timeout in naps.
class Patience {
public:
    explicit Patience(long timeout_us) : timeout_(std::chrono::microseconds(timeout_us)) {}

    /// Sleeps for about `seconds`, or returns false if the timeout is over.
    bool nap(double seconds) {
        if (timeout_ <= 0s) {
            return false;
        }
        const auto now = std::chrono::steady_clock::now();
        first_nap_ = std::min(first_nap_, now);
        const Seconds left = timeout_ - (now - first_nap_);
        if (left <= 0s) {
            return false;
        }
        std::this_thread::sleep_for(std::min(left, Seconds(std::max(seconds, 100e-6))));
        return true;
    }

private:
    using Seconds = std::chrono::duration<double>;

    Seconds timeout_;
    std::chrono::steady_clock::time_point first_nap_ = std::chrono::steady_clock::time_point::max();
};

class Device final : public SoapySDR::Device {
public:
    explicit Device(const Kwargs& arguments)
        : node_(parse_node(arguments.at("node"))),
          air_(arguments.at("air"), with_arguments({}, arguments), SharedAir::Mode::join_or_create),
          rate_(air_.config().sample_rate) {
        const AirConfig wanted = with_arguments(air_.config(), arguments);
        check_rate(wanted.sample_rate);
        air_.claim(node_);
        if (wanted != air_.config()) {
            SoapySDR::log(
                SOAPY_SDR_WARNING,
                fmt::format("air \"{}\" exists with other settings, and keeps them", air_.name()));
        }
    }

    std::string getDriverKey() const override { return "chipcell"; }
    std::string getHardwareKey() const override { return "emulator"; }
    Kwargs getHardwareInfo() const override {
        return {{"air", air_.name()}, {"node", name_of_node(node_)}};
    }
    size_t getNumChannels(int /*direction*/) const override { return antennas_of(node_); }
    bool getFullDuplex(int /*direction*/, size_t /*channel*/) const override { return true; }

    void setSampleRate(int /*direction*/, size_t /*channel*/, double rate) override {
        check_rate(rate);
    }
    double getSampleRate(int /*direction*/, size_t /*channel*/) const override { return rate_; }
    std::vector<double> listSampleRates(int /*direction*/, size_t /*channel*/) const override {
        return {rate_};
    }

    // SoapySDR builds the calls for the overall frequency on those for its one component.
    std::vector<std::string> listFrequencies(int /*direction*/, size_t /*channel*/) const override {
        return {"RF"};
    }
    void setFrequency(int direction, size_t /*channel*/, const std::string& /*name*/,
                      double frequency_hz, const Kwargs& /*arguments*/) override {
        if (!(frequency_hz >= 0 && frequency_hz <= max_frequency_hz)) {
            throw std::invalid_argument(fmt::format(
                "frequency {} Hz is out of range; use 0 to {:g}", frequency_hz, max_frequency_hz));
        }
        sides_.at(direction).frequency_hz = frequency_hz;
    }
    double getFrequency(int direction, size_t /*channel*/,
                        const std::string& /*name*/) const override {
        return sides_.at(direction).frequency_hz;
    }
    SoapySDR::RangeList getFrequencyRange(int /*direction*/, size_t /*channel*/,
                                          const std::string& /*name*/) const override {
        return {{0, max_frequency_hz}};
    }

    bool hasHardwareTime(const std::string& what) const override { return what.empty(); }
    long long getHardwareTime(const std::string& /*what*/) const override {
        return SoapySDR::ticksToTimeNs(air_.state().nodes[node_].clock.from_air(air_time(air_)),
                                       rate_);
    }

    std::vector<std::string> getStreamFormats(int /*direction*/,
                                              size_t /*channel*/) const override {
        return {SOAPY_SDR_CF32};
    }
    std::string getNativeStreamFormat(int /*direction*/, size_t /*channel*/,
                                      double& full_scale) const override {
        full_scale = 1;
        return SOAPY_SDR_CF32;
    }
    size_t getStreamMTU(Stream* /*stream*/) const override { return air_.millisecond(); }

    Stream* setupStream(int direction, const std::string& format,
                        const std::vector<size_t>& channels, const Kwargs& /*arguments*/) override {
        const auto antennas = channels.empty() ? std::vector<size_t>{0} : channels;
        const std::set distinct(antennas.begin(), antennas.end());
        if (format != SOAPY_SDR_CF32 || distinct.size() != antennas.size() ||
            *distinct.rbegin() >= getNumChannels(direction)) {
            throw std::invalid_argument(
                fmt::format("this node streams only CF32, on different channels from 0 to {}",
                            getNumChannels(direction) - 1));
        }
        Side& side = sides_.at(direction);
        if (side.is_open) {  // SoapySDR shares one device among a process's users of a node.
            throw std::runtime_error(fmt::format("node {} of air \"{}\" is in use by this process",
                                                 name_of_node(node_), air_.name()));
        }
        if (direction == SOAPY_SDR_TX) {
            transmitter_.emplace(air_, node_, antennas);
        }
        side.antennas = antennas;
        side.is_open = true;
        return handle(direction);
    }

    void closeStream(Stream* stream) override {
        deactivateStream(stream, 0, 0);
        reinterpret_cast<Side*>(stream)->is_open = false;
    }

    int activateStream(Stream* stream, int flags, long long /*time_ns*/, size_t count) override {
        if (flags != 0 || count != 0) {
            return SOAPY_SDR_NOT_SUPPORTED;
        }
        if (stream == handle(SOAPY_SDR_RX) && !receiver_) {
            receiver_.emplace(air_, node_, sides_[SOAPY_SDR_RX].antennas);
        }
        return 0;
    }

    int deactivateStream(Stream* stream, int /*flags*/, long long /*time_ns*/) override {
        if (stream == handle(SOAPY_SDR_RX)) {
            receiver_.reset();
        }
        return 0;
    }

    int readStream(Stream* stream, void* const* buffers, size_t count, int& flags,
                   long long& time_ns, long timeout_us) override {
        if (stream != handle(SOAPY_SDR_RX)) {
            return SOAPY_SDR_NOT_SUPPORTED;
        }
        flags = 0;
        Receiver::Result result{.wait = air_.millisecond()};
        Patience patience(timeout_us);
        do {
            if (receiver_) {
                result = receiver_->read(buffers, static_cast<Ticks>(count),
                                         sides_[SOAPY_SDR_RX].frequency_hz);
            }
            if (result.overflow) {
                return SOAPY_SDR_OVERFLOW;
            }
            if (result.count > 0) {
                flags = SOAPY_SDR_HAS_TIME;
                time_ns = SoapySDR::ticksToTimeNs(result.time, rate_);
                return result.count;
            }
        } while (patience.nap(result.wait / rate_));
        return SOAPY_SDR_TIMEOUT;
    }

    int writeStream(Stream* stream, const void* const* buffers, size_t count, int& flags,
                    long long time_ns, long timeout_us) override {
        if (stream != handle(SOAPY_SDR_TX) || !transmitter_) {
            return SOAPY_SDR_NOT_SUPPORTED;
        }
        Transmitter::Burst burst{{buffers, sides_[SOAPY_SDR_TX].antennas.size()},
                                 static_cast<Ticks>(count),
                                 {},
                                 (flags & SOAPY_SDR_END_BURST) != 0};
        if ((flags & SOAPY_SDR_HAS_TIME) != 0) {
            burst.time = SoapySDR::timeNsToTicks(time_ns, rate_);
        }
        for (Patience patience(timeout_us);;) {
            const auto result = transmitter_->write(burst, sides_[SOAPY_SDR_TX].frequency_hz);
            if (result.wait == 0) {
                return result.late ? SOAPY_SDR_TIME_ERROR : result.count;
            }
            if (!patience.nap(result.wait / rate_)) {
                return SOAPY_SDR_TIMEOUT;
            }
        }
    }

    int readStreamStatus(Stream* stream, size_t& channel_mask, int& flags, long long& /*time_ns*/,
                         long timeout_us) override {
        if (stream != handle(SOAPY_SDR_TX) || !transmitter_) {
            return SOAPY_SDR_NOT_SUPPORTED;
        }
        channel_mask = 1;
        flags = 0;
        Patience patience(timeout_us);
        do {
            if (const auto event = transmitter_->take_event(); event != Transmitter::Event::none) {
                return event == Transmitter::Event::late ? SOAPY_SDR_TIME_ERROR
                                                         : SOAPY_SDR_UNDERFLOW;
            }
        } while (patience.nap(1e-3));
        return SOAPY_SDR_TIMEOUT;
    }

private:
    struct Side {
        std::atomic<double> frequency_hz = default_frequency_hz;
        bool is_open = false;
        std::vector<size_t> antennas;
    };

    Stream* handle(int direction) { return reinterpret_cast<Stream*>(&sides_[direction]); }

    void check_rate(double rate) const {
        if (rate != rate_) {
            throw std::invalid_argument(
                fmt::format("air \"{0}\" runs at {1} samples/s, not {2}; use that rate, or create "
                            "an air with the device argument sample_rate={2}",
                            air_.name(), rate_, rate));
        }
    }

    int node_;
    SharedAir air_;
    double rate_;
    std::array<Side, 2> sides_;  ///< By SoapySDR's direction.
    std::optional<Receiver> receiver_;
    std::optional<Transmitter> transmitter_;
};

/// SoapySDR keeps one device for each distinct result, so the result names the air and the node.
SoapySDR::KwargsList find(const Kwargs& arguments) {
    Kwargs found{{"air", "default"}, {"node", "1"}};
    for (auto& [key, value] : found) {
        if (arguments.contains(key)) {
            value = arguments.at(key);
        }
    }
    found["label"] = fmt::format("Chipcell emulator: air {} node {}", found["air"], found["node"]);
    return {found};
}

SoapySDR::Device* make(const Kwargs& arguments) {
    return new Device(arguments);
}

const SoapySDR::Registry registration("chipcell", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
}  // namespace chipcell::emulator
