// The SoapySDR driver "chipcell": one node of an emulated air.

#include <fmt/format.h>

#include <SoapySDR/ConverterRegistry.hpp>
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Time.hpp>
#include <algorithm>
#include <chrono>
#include <set>
#include <thread>

#include "emulator/streams.hpp"

namespace chipcell::emulator {
namespace {

using namespace std::chrono_literals;
using SoapySDR::Kwargs;
using SoapySDR::Stream;

constexpr double default_frequency_hz = 915e6;

/// What a 100 MHz clock makes of 7.68 MS/s.
constexpr double rate_rounding = 100 / 13.0 / 7.68;

/// `config` with the arguments that describe an air applied to it.
AirSetup with_arguments(AirSetup config, const Kwargs& arguments) {
    static const std::set<std::string> others{"driver",  "label", "air",       "node",
                                              "profile", "fault", "front_end", "loop_loss_db"};
    if (arguments.contains("front_end")) {  // first, since other arguments refine it
        set_option(config, "front_end", arguments.at("front_end"));
    }
    for (const auto& [key, value] : arguments) {
        if (!others.contains(key)) {
            set_option(config, key, value);
        }
    }
    return config;
}

Profile profile_of(const Kwargs& arguments, const AirConfig& config) {
    if (arguments.contains("profile")) {
        return parse_profile(arguments.at("profile"));
    }
    return parse_node(arguments.at("node")) == base_station ? config.bs_profile
                                                            : config.terminal_profile;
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
        : air_(arguments.at("air"), with_arguments({}, arguments), SharedAir::Mode::join_or_create),
          profile_(profile_of(arguments, air_.config())),
          node_(air_, parse_node(arguments.at("node")), profile_),
          rate_(air_.config().sample_rate),
          unplugging_(node_, Fault::unplugged) {
        const AirSetup wanted = with_arguments(air_.setup(), arguments);
        check_rate(wanted.sample_rate);
        check(wanted.extras.interference, rate_);
        air_.claim(node_.number);
        node_.state.profile = profile_;
        if (arguments.contains("fault")) {
            node_.state.faults.start(parse_fault(arguments.at("fault")), air_time(air_),
                                     Faults::for_ever);
        }
        if (arguments.contains("loop_loss_db")) {
            LinkConfig cable;
            set_option(cable, "path_loss_db", arguments.at("loop_loss_db"));
            node_.loop_gain = static_cast<float>(from_db(-cable.path_loss_db / 2));
        }
        if (node_.has(Fault::unplugged)) {
            throw std::runtime_error("the device is unplugged");
        }
        if (wanted != air_.setup()) {
            SoapySDR::log(
                SOAPY_SDR_WARNING,
                fmt::format("air \"{}\" exists with other settings, and keeps them", air_.name()));
        }
        for (const int direction : {SOAPY_SDR_TX, SOAPY_SDR_RX}) {
            sides_[direction].gain_db = gain_of(direction).unity_db;
        }
    }

    std::string getDriverKey() const override { return "chipcell"; }
    std::string getHardwareKey() const override { return "emulator"; }
    Kwargs getHardwareInfo() const override {
        return {{"air", air_.name()},
                {"node", name_of_node(node_.number)},
                {"clock", std::string(clock_names[static_cast<int>(air_.config().clock)])},
                {"profile", std::string(profile_names[static_cast<int>(profile_)])}};
    }
    size_t getNumChannels(int direction) const override {
        return std::min(antennas_of(node_.number), direction == SOAPY_SDR_RX
                                                       ? node_.profile.rx_channels
                                                       : node_.profile.tx_channels);
    }
    bool getFullDuplex(int /*direction*/, size_t /*channel*/) const override {
        return node_.profile.full_duplex;
    }

    void setSampleRate(int /*direction*/, size_t /*channel*/, double rate) override {
        if (rate > node_.profile.max_sample_rate) {
            throw std::invalid_argument(
                fmt::format("it takes at most {} samples/s", node_.profile.max_sample_rate));
        }
        check_rate(rate);
    }
    double getSampleRate(int /*direction*/, size_t /*channel*/) const override {
        return node_.has(Fault::rounded_rate) ? std::round(rate_ * rate_rounding) : rate_;
    }
    std::vector<double> listSampleRates(int /*direction*/, size_t /*channel*/) const override {
        return {rate_};
    }

    // SoapySDR builds the calls for the overall frequency on those for its components.
    // All channels of a direction share them.
    std::vector<std::string> listFrequencies(int /*direction*/, size_t /*channel*/) const override {
        return node_.profile.has_lo_offset ? std::vector<std::string>{"RF", "BB"}
                                           : std::vector<std::string>{"RF"};
    }
    void setFrequency(int direction, size_t channel, double frequency_hz,
                      const Kwargs& arguments) override {
        SoapySDR::Device::setFrequency(
            direction, channel, frequency_hz,
            node_.profile.ignores_offset_argument ? Kwargs{} : arguments);
    }
    void setFrequency(int direction, size_t channel, const std::string& name, double frequency_hz,
                      const Kwargs& /*arguments*/) override {
        const SoapySDR::Range range = getFrequencyRange(direction, channel, name)[0];
        if (!(frequency_hz >= range.minimum() && frequency_hz <= range.maximum())) {
            throw std::invalid_argument(
                fmt::format("frequency {} Hz is out of range; use {:g} to {:g}", frequency_hz,
                            range.minimum(), range.maximum()));
        }
        (name == "BB" ? sides_.at(direction).shift_hz : sides_.at(direction).lo_hz) = frequency_hz;
    }
    double getFrequency(int direction, size_t /*channel*/, const std::string& name) const override {
        return name == "BB" ? sides_.at(direction).shift_hz : sides_.at(direction).lo_hz;
    }
    SoapySDR::RangeList getFrequencyRange(int /*direction*/, size_t /*channel*/,
                                          const std::string& name) const override {
        return {name == "BB" ? SoapySDR::Range(-30.72e6, 30.72e6)
                             : SoapySDR::Range(node_.profile.min_frequency_hz,
                                               node_.profile.max_frequency_hz)};
    }
    SoapySDR::RangeList getFrequencyRange(int direction, size_t channel) const override {
        return getFrequencyRange(direction, channel, "RF");
    }

    std::vector<std::string> listGains(int /*direction*/, size_t /*channel*/) const override {
        return {"PGA"};
    }
    void setGain(int direction, size_t channel, const std::string& /*name*/,
                 double gain_db) override {
        setGain(direction, channel, gain_db);
    }
    double getGain(int direction, size_t channel, const std::string& /*name*/) const override {
        return getGain(direction, channel);
    }
    SoapySDR::Range getGainRange(int direction, size_t channel,
                                 const std::string& /*name*/) const override {
        return getGainRange(direction, channel);
    }
    void setGain(int direction, size_t /*channel*/, double gain_db) override {
        const DriverProfile::Gain& range = gain_of(direction);
        Side& side = sides_.at(direction);
        side.gain_db = std::clamp(gain_db, range.min_db, range.max_db);
        side.gain = static_cast<float>(from_db((side.gain_db - range.unity_db) / 2));
    }
    double getGain(int direction, size_t /*channel*/) const override {
        return sides_.at(direction).gain_db;
    }
    SoapySDR::Range getGainRange(int direction, size_t /*channel*/) const override {
        return {gain_of(direction).min_db, gain_of(direction).max_db};
    }

    bool hasHardwareTime(const std::string& what) const override {
        return what.empty() && node_.profile.has_time;
    }
    long long getHardwareTime(const std::string& /*what*/) const override {
        if (!is_stalled_) {
            last_time_ = node_.now();
        }
        return node_.profile.has_time ? SoapySDR::ticksToTimeNs(last_time_, rate_) : 0;
    }

    std::vector<std::string> getStreamFormats(int direction, size_t /*channel*/) const override {
        return direction == SOAPY_SDR_TX
                   ? std::vector<std::string>{SOAPY_SDR_CF32}
                   : std::vector<std::string>{SOAPY_SDR_CF32, SOAPY_SDR_CS16, SOAPY_SDR_CS8};
    }
    std::string getNativeStreamFormat(int direction, size_t /*channel*/,
                                      double& full_scale) const override {
        const double bits = direction == SOAPY_SDR_RX ? node_.front_end.converter_bits : 0;
        full_scale = bits == 0 ? 1 : bits <= 8 ? 128 : 32768;
        return bits == 0 ? SOAPY_SDR_CF32 : bits <= 8 ? SOAPY_SDR_CS8 : SOAPY_SDR_CS16;
    }
    size_t getStreamMTU(Stream* stream) const override {
        return reinterpret_cast<Side*>(stream)->mtu;
    }

    Stream* setupStream(int direction, const std::string& format,
                        const std::vector<size_t>& channels, const Kwargs& arguments) override {
        const auto antennas = channels.empty() ? std::vector<size_t>{0} : channels;
        const std::set distinct(antennas.begin(), antennas.end());
        const auto formats = getStreamFormats(direction, 0);
        if (std::ranges::count(formats, format) == 0 || distinct.size() != antennas.size() ||
            *distinct.rbegin() >= getNumChannels(direction)) {
            throw std::invalid_argument(
                fmt::format("this node streams {} that way, on any of {} channels",
                            fmt::join(formats, " or "), getNumChannels(direction)));
        }
        if (direction == SOAPY_SDR_TX ? tx_.has_value() : rx_.has_value()) {
            // SoapySDR shares one device among a process's users of a node.
            throw std::runtime_error(fmt::format("node {} of air \"{}\" is in use by this process",
                                                 name_of_node(node_.number), air_.name()));
        }
        Side& side = sides_.at(direction);
        side.channels = antennas.size();
        side.mtu = node_.profile.mtu > 0 ? node_.profile.mtu : air_.millisecond();
        if (profile_ == Profile::rtlsdr && arguments.contains("bufflen")) {  // in bytes
            side.mtu = std::clamp(std::stoi(arguments.at("bufflen")) / 2, 256, 1 << 20);
        }
        if (direction == SOAPY_SDR_TX) {
            tx_.emplace(node_, antennas, side.mtu);
        } else {
            narrow_ = format == SOAPY_SDR_CF32
                          ? nullptr
                          : SoapySDR::ConverterRegistry::getFunction(SOAPY_SDR_CF32, format);
            wide_.resize(narrow_ != nullptr ? side.channels * side.mtu : 0);
            rx_.emplace(node_, antennas, side.mtu);
        }
        return handle(direction);
    }

    void closeStream(Stream* stream) override {
        stream == handle(SOAPY_SDR_TX) ? tx_.reset() : rx_.reset();
    }

    int activateStream(Stream* stream, int flags, long long time_ns, size_t count) override {
        const bool receives = stream == handle(SOAPY_SDR_RX);
        const bool is_timed =
            receives && node_.profile.needs_timed_start && flags == SOAPY_SDR_HAS_TIME;
        if ((flags != 0 && !is_timed) || count != 0) {
            return SOAPY_SDR_NOT_SUPPORTED;
        }
        if (receives && node_.profile.needs_timed_start && !is_timed &&
            sides_[SOAPY_SDR_RX].channels > 1) {
            throw std::runtime_error("several channels can start together only at a given time");
        }
        if (is_gone()) {
            return SOAPY_SDR_STREAM_ERROR;
        }
        if (receives) {
            rx_->activate(is_timed ? SoapySDR::timeNsToTicks(time_ns, rate_) : 0);
        }
        return 0;
    }

    int deactivateStream(Stream* stream, int /*flags*/, long long /*time_ns*/) override {
        if (stream == handle(SOAPY_SDR_RX)) {
            rx_->deactivate();
        }
        return 0;
    }

    int readStream(Stream* stream, void* const* buffers, size_t count, int& flags,
                   long long& time_ns, long timeout_us) override {
        if (stream != handle(SOAPY_SDR_RX)) {
            return SOAPY_SDR_NOT_SUPPORTED;
        }
        const Side& side = sides_[SOAPY_SDR_RX];
        std::array<void*, max_antennas> targets{};
        for (size_t i = 0; i < side.channels; ++i) {
            targets[i] = narrow_ != nullptr ? &wide_[i * side.mtu] : buffers[i];
        }
        const auto size =
            static_cast<Ticks>(narrow_ != nullptr ? std::min<size_t>(count, side.mtu) : count);
        if (is_gone() || node_.has(Fault::exceptions)) {
            rx_->deactivate();  // or a lockstep clock would wait for this node
        }
        const Answer answer =
            persist(timeout_us, [&] { return rx_->read(targets.data(), size, side.tuning()); });
        for (size_t i = 0; i < side.channels && narrow_ != nullptr && answer.code > 0; ++i) {
            narrow_(targets[i], buffers[i], answer.code, 0.999);  // +1 itself would wrap round
        }
        is_stalled_ = node_.profile.clock_stands_without_reads && !rx_->is_active();
        flags = answer.time ? SOAPY_SDR_HAS_TIME : 0;
        time_ns = SoapySDR::ticksToTimeNs(answer.time.value_or(0), rate_);
        return answer.code;
    }

    int writeStream(Stream* stream, const void* const* buffers, size_t count, int& flags,
                    long long time_ns, long timeout_us) override {
        if (stream != handle(SOAPY_SDR_TX)) {
            return SOAPY_SDR_NOT_SUPPORTED;
        }
        const Side& side = sides_[SOAPY_SDR_TX];
        Transmitter::Burst burst{{buffers, side.channels},
                                 static_cast<Ticks>(count),
                                 {},
                                 (flags & SOAPY_SDR_END_BURST) != 0};
        if ((flags & SOAPY_SDR_HAS_TIME) != 0) {
            burst.time = SoapySDR::timeNsToTicks(time_ns, rate_);
        }
        return persist(timeout_us, [&] { return tx_->write(burst, side.tuning()); }).code;
    }

    int readStreamStatus(Stream* stream, size_t& channel_mask, int& flags, long long& /*time_ns*/,
                         long timeout_us) override {
        channel_mask = 1;
        flags = 0;
        return persist(timeout_us,
                       [&]() -> Answer {
                           using enum Transmitter::Event;
                           const auto event = stream == handle(SOAPY_SDR_TX) ? tx_->take_event()
                                              : rx_->take_loss()             ? late
                                                                             : none;
                           return event == none ? Answer{.wait = air_.millisecond()}
                                                : Answer{event == late ? SOAPY_SDR_TIME_ERROR
                                                                       : SOAPY_SDR_UNDERFLOW};
                       })
            .code;
    }

private:
    struct Side {
        Tuning tuning() const noexcept { return {lo_hz + shift_hz, -shift_hz, gain}; }

        std::atomic<double> lo_hz = default_frequency_hz;
        std::atomic<double> shift_hz = 0;
        std::atomic<float> gain = 1;
        double gain_db = 0;
        size_t channels = 0;
        int mtu = 0;
    };

    Stream* handle(int direction) { return reinterpret_cast<Stream*>(&sides_[direction]); }

    const DriverProfile::Gain& gain_of(int direction) const {
        return direction == SOAPY_SDR_RX ? node_.profile.rx_gain : node_.profile.tx_gain;
    }

    /// A device that was unplugged stays dead until it is opened again.
    bool is_gone() noexcept {
        if (unplugging_.take() > 0) {
            gone_ = true;
        }
        return gone_;
    }

    /// Tries a streaming call until it is answered, or its time is up.
    template <typename Call>
    Answer persist(long timeout_us, const Call& call) {
        if (node_.has(Fault::exceptions)) {
            throw std::runtime_error("the USB transfer failed");
        }
        for (Patience patience(timeout_us); !is_gone();) {
            const Answer answer = call();
            if (answer.wait == 0) {
                return answer;
            }
            if (!patience.nap(static_cast<double>(answer.wait) / rate_)) {
                return {SOAPY_SDR_TIMEOUT};
            }
        }
        return {SOAPY_SDR_STREAM_ERROR};
    }

    void check_rate(double rate) const {
        if (rate != rate_) {
            throw std::invalid_argument(
                fmt::format("air \"{0}\" runs at {1} samples/s, not {2}; use that rate, or create "
                            "an air with the device argument sample_rate={2}",
                            air_.name(), rate_, rate));
        }
    }

    SharedAir air_;
    Profile profile_;
    Node node_;
    double rate_;
    FaultWatch unplugging_;
    std::atomic<bool> gone_ = false;
    /// For a profile whose clock is only that of the last samples.
    std::atomic<bool> is_stalled_ = false;
    mutable std::atomic<Ticks> last_time_ = 0;
    std::array<Side, 2> sides_;  ///< By SoapySDR's direction.
    std::optional<RxStream> rx_;
    std::optional<TxStream> tx_;
    // For a receiver that wants integers.
    SoapySDR::ConverterRegistry::ConverterFunction narrow_ = nullptr;
    std::vector<Complex> wide_;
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
