#include "emulator/receiver.hpp"

#include <algorithm>
#include <bit>

#include "channel/kernels.hpp"
#include "dsp/kernels.hpp"
#include "dsp/random.hpp"
#include "emulator/air_clock.hpp"
#include "emulator/sample_ring.hpp"

namespace chipcell::emulator {
namespace {

using channel::Propagation;

enum class Draw { fading, noise, tone, bursts };

/// Air time must be this far past a sample before it is made: interpolation looks ahead, and
/// converting between clocks rounds.
constexpr Ticks settling = Propagation::reach + 4;

/// What a window holds beyond a millisecond: echoes, interpolation, and drift.
constexpr int window_margin = channel::max_path_delay + 2 * Propagation::reach + 32;

/// Of the sample rate. A sender that is tuned further away is not heard at all.
constexpr double widest_offset = 0.125;

constexpr int key_of(int node, int antenna) {
    return node + antenna * (max_terminals + 1);
}

}  // namespace

Receiver::Receiver(const Node& node, std::vector<std::size_t> antennas)
    : air_(node.air),
      node_(node.number),
      state_(node.state),
      antennas_(std::move(antennas)),
      first_sender_(node_ == base_station ? 1 : base_station),
      sources_(node_ == base_station ? max_terminals * (std::ranges::max(antennas_) + 1)
                                     : max_antennas),
      rings_(air_.map_rings(first_sender_, node_ == base_station ? max_terminals : base_station)),
      loop_gain_(node.loop_gain),
      own_rings_(loop_gain_ > 0 ? air_.map_rings(node_, node_) : SharedFile::Mapping{}),
      noise_power_(static_cast<float>(from_db(air_.config().noise_dbfs))),
      mixer_(node.mixer(false)),
      bits_(static_cast<int>(node.front_end.converter_bits)),
      window_(air_.millisecond() + window_margin),
      partial_(antennas_.size() * air_.millisecond()) {
    restart();
}

Receiver::~Receiver() {
    state_.read_until = NodeState::not_reading;
}

void Receiver::restart() noexcept {
    state_.read_until = NodeState::not_reading;
    const Ticks millisecond = air_.millisecond();
    const Ticks wall = wall_time(air_);
    // Hold the lockstep clock first, or it could run on between the choice of a position and its
    // publication.
    state_.last_read = wall;
    state_.read_until = air_time(air_, wall);
    rendered_until_ = (state_.clock.from_air(air_time(air_, wall)) / millisecond + 1) * millisecond;
    unread_ = 0;
    published_ = state_.clock.to_air(rendered_until_);
    state_.read_until = published_;
    start_clock(air_);
}

bool Receiver::has_overflowed(Ticks now) const noexcept {
    return state_.read_until != published_ ||
           now - published_ >
               Ticks{SampleRing::history_pages(air_.config().clock)} * air_.millisecond();
}

Receiver::Result Receiver::read(void* const* buffers, Ticks size, const Tuning& tuning) noexcept {
    const Ticks wall = wall_time(air_);
    state_.last_read.store(wall, std::memory_order_relaxed);
    const Ticks now = air_time(air_, wall);
    if (has_overflowed(now)) {
        restart();
        return {.overflow = true};
    }
    const Ticks millisecond = air_.millisecond();
    const Ticks settled = state_.clock.from_air(now) - settling - rendered_until_;
    const Ticks ready = std::max<Ticks>(settled, 0) / millisecond * millisecond + unread_;
    const Ticks unit = std::min(millisecond, size);
    if (ready < unit || unit == 0) {
        return {.wait = millisecond - settled};
    }
    const Result result{static_cast<int>(std::min(ready, size) / unit * unit),
                        rendered_until_ - unread_};

    for (Ticks done = 0; done < result.count;) {
        const bool renders = unread_ == 0;
        unread_ = renders ? millisecond : unread_;
        const Ticks count = std::min(result.count - done, unread_);
        for (std::size_t i = 0; i < antennas_.size(); ++i) {
            Complex* const out = static_cast<Complex*>(buffers[i]) + done;
            const std::span whole(count == millisecond ? out : &partial_[i * millisecond],
                                  millisecond);
            if (renders) {
                render(static_cast<int>(antennas_[i]), whole, tuning);
            }
            if (count < millisecond) {
                std::copy_n(whole.end() - unread_, count, out);
            }
        }
        rendered_until_ += renders ? millisecond : 0;
        unread_ -= count;
        done += count;
    }

    // If we were paused meanwhile, senders may have written over what we were reading.
    const Ticks position = state_.clock.to_air(rendered_until_);
    if (has_overflowed(air_time(air_)) ||
        !state_.read_until.compare_exchange_strong(published_, position)) {
        restart();
        return {.overflow = true};
    }
    published_ = position;
    return result;
}

void Receiver::render(int antenna, std::span<Complex> out, const Tuning& tuning) noexcept {
    auto random = dsp::Random::keyed(air_.config().seed, Draw::noise, key_of(node_, antenna),
                                     rendered_until_);
    channel::fill_noise(random.next(), noise_power_, out);
    const int last_sender = node_ == base_station ? air_.state().highest_node.load() : base_station;
    for (int sender = first_sender_; sender <= last_sender; ++sender) {
        const NodeState& from = air_.state().nodes[sender];
        if (from.sent_until == 0 || std::abs(from.tx_frequency_hz - tuning.frequency_hz) >
                                        widest_offset * air_.config().sample_rate) {
            continue;
        }
        for (unsigned sending = from.tx_antennas; sending != 0; sending &= sending - 1) {
            add_source(sender, antenna + std::countr_zero(sending), out, tuning.frequency_hz);
        }
    }
    if (loop_gain_ > 0 && antenna == 0 && (state_.tx_antennas & 1U) != 0 &&
        state_.tx_frequency_hz == tuning.frequency_hz) {
        add_loop(out);
    }
    add_interference(antenna, out);
    if (tuning.gain != 1) {
        dsp::scale(out, tuning.gain, out);
    }
    mixer_.apply(out, rendered_until_, antenna, tuning.lo_offset_hz);
    channel::convert(out, bits_);
}

void Receiver::add_interference(int antenna, std::span<Complex> sum) noexcept {
    const AirConfig& config = air_.config();
    const channel::Interference interference = air_.annex().interference[node_].load().get();
    if (interference.has_tone()) {
        auto random = dsp::Random::keyed(config.seed, Draw::tone, key_of(node_, antenna));
        channel::add_tone(interference, config.sample_rate, random.next(), rendered_until_, window_,
                          sum);
    }
    if (interference.has_bursts()) {
        // In air time, so that a burst hits all receivers at once, as one stranger's would.
        auto random =
            dsp::Random::keyed(config.seed, Draw::bursts, key_of(node_, antenna), rendered_until_);
        channel::add_bursts(interference, config.sample_rate, random.next(),
                            state_.clock.to_air(rendered_until_), window_, sum);
    }
}

void Receiver::add_loop(std::span<Complex> sum) noexcept {
    const SampleRing ring(own_rings_.get(), air_.millisecond(), air_.config().clock);
    if (const auto in = ring.read(rendered_until_, std::span(window_).first(sum.size()));
        !in.empty()) {
        dsp::accumulate(in, loop_gain_, sum);
    }
}

// `antenna` is the base station's, whichever end that is.
void Receiver::add_source(int sender, int antenna, std::span<Complex> sum,
                          double frequency_hz) noexcept {
    const AirConfig& config = air_.config();
    const NodeState& from = air_.state().nodes[sender];
    const LinkState link = (sender == base_station ? state_ : from).link.load();
    Source& source =
        sources_[sender == base_station ? antenna : antenna * max_terminals + sender - 1];
    if (!source.propagation || source.profile != link.config.channel) {
        auto random = dsp::Random::keyed(config.seed, Draw::fading, sender, key_of(node_, antenna));
        source.profile = link.config.channel;
        source.propagation.emplace(
            channel::Fading(source.profile, config.sample_rate, random.next()));
    }

    // In each of our ticks the sender's clock makes 1 + drift, and so does its carrier for each
    // cycle of ours. Whole ticks stay in integers, so that precision lasts for years.
    const double drift = (from.clock.error - state_.clock.error) / (1 + state_.clock.error);
    const Ticks elapsed = rendered_until_ - state_.clock.offset;
    const double shift = elapsed * drift - link.config.delay_us * 1e-6 * config.sample_rate;
    const Ticks start = static_cast<Ticks>(std::floor(shift)) - source.propagation->history();
    const channel::Ramp position{shift - start, 1 + drift};

    const auto length = static_cast<std::size_t>(position.at(sum.size())) + Propagation::reach;
    const SampleRing ring(
        rings_.get() + (sender == base_station ? antenna : sender - 1) * air_.ring_bytes(),
        air_.millisecond(), config.clock);
    const auto in =
        ring.read(from.clock.offset + elapsed + start, std::span(window_).first(length));
    if (in.empty()) {
        return;
    }
    const double carrier_step =
        (drift * frequency_hz + (from.tx_frequency_hz - frequency_hz)) / config.sample_rate;
    const double fading_step =
        link.config.doppler_hz / config.sample_rate / (1 + state_.clock.error);
    source.propagation->add(in,
                            {position,
                             {elapsed * carrier_step, carrier_step},
                             {link.origin_wavelengths + elapsed * fading_step, fading_step},
                             from_db(-link.config.path_loss_db / 2)},
                            sum);
}

}  // namespace chipcell::emulator
