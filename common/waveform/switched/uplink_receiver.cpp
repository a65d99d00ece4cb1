#include "waveform/switched/uplink_receiver.hpp"

#include "dsp/kernels.hpp"

namespace chipcell::waveform::switched {
namespace {

/// Of a pilot subcarrier; below this a burst is taken to be absent.
constexpr float least_snr = 0.5F;

}  // namespace

JointReceiver::JointReceiver(const air::FrameFormat& frame_format, const CellParameters& cell,
                             const BaseStationOptions& options)
    : UplinkReceiver(frame_format, cell.antennas),
      cell_(cell),
      rule_(options.own.get<Options>().selection),
      book_(interleavers_of(cell, options.uplink_interleaver_bits)),
      selector_(chips, subcarriers, uplink_codes, cell.antennas),
      mmse_(cell.antennas * chips, uplink_codes),
      pilots_(comb_pilots),
      gains_(air::PilotFit::max_terms * uplink_codes * cell.antennas * subcarriers),
      signatures_(uplink_codes * cell.antennas * chips),
      filters_(signatures_.size()) {
    check_rate(format);
    heard_.reserve(uplink_codes);
    codes_.reserve(uplink_codes * chips);
    std::vector<int> all(band.size());
    for (int i = 0; i < band.size(); ++i) {
        all[i] = format.subcarrier(band.tone(i));
    }
    for (int code = 0; code < uplink_codes; ++code) {
        std::array<int, comb_pilots> comb{};
        for (int i = 0; i < comb_pilots; ++i) {
            comb[i] = all[code + i * uplink_codes];
        }
        interpolators_.emplace_back(comb, all);
    }
}

// Terminals' phases turn differently, so here they go back into the channel's terms.
void JointReceiver::interpolate(int code, int antenna) noexcept {
    using air::PilotFit;
    std::array<std::array<Complex, comb_pilots>, PilotFit::max_terms> combs{};
    for (const int symbol : air::pilot_symbols) {
        const auto time = static_cast<float>(symbol);
        std::array<Complex, comb_pilots> gain{};
        for (int term = 0; term < pilots_.terms(); ++term) {
            const float weight = term > 0 ? pilots_.weight(term) : 1;
            dsp::accumulate(pilots_.term(term), weight * PilotFit::basis(term, time), gain);
        }
        for (int term = 0; term < PilotFit::max_terms; ++term) {
            dsp::accumulate(gain,
                            pilots_.turn(symbol) * PilotFit::basis(term, time) /
                                (PilotFit::count * std::sqrt(comb_boost)),
                            combs[term]);
        }
    }
    const std::size_t first = (heard_.size() * cell_.antennas + antenna) * subcarriers;
    for (int term = 0; term < PilotFit::max_terms; ++term) {
        const auto band_gains = gains(term).subspan(first, subcarriers);
        // On a still channel the carrier loop leaves so little turn that the rest is noise.
        if (term > 0 && pilots_.terms() == 1) {
            std::ranges::fill(band_gains, Complex{});
            continue;
        }
        interpolators_[code].interpolate(combs[term], band_gains);
    }
}

std::optional<UplinkMeasurement> JointReceiver::estimate(int code) noexcept {
    float signal = 0;
    float noise = 0;
    double carrier_sum = 0;
    Complex neighbours;
    for (int antenna = 0; antenna < cell_.antennas; ++antenna) {
        for (int i = 0; i < comb_pilots; ++i) {
            const Complex known = std::conj(uplink_pilot(i, comb_pilots));
            for (int pilot = 0; pilot < air::PilotFit::count; ++pilot) {
                pilots_.pilot(pilot, comb_pilots)[i] = times(
                    band_of(antenna, air::pilot_symbols[pilot])[code + i * uplink_codes], known);
            }
        }
        pilots_.fit(comb_pilots, quiet_noise());
        const auto comb = pilots_.term(0);
        const float power = dsp::energy(comb) / comb_pilots - pilots_.term_noise();
        signal += power;
        noise += pilots_.noise_power();
        carrier_sum += power * pilots_.carrier_hz();
        neighbours += dsp::correlate(comb.last(comb_pilots - 1), comb.first(comb_pilots - 1));
        interpolate(code, antenna);
    }
    if (!(signal > least_snr * noise)) {
        return std::nullopt;
    }
    noise_power_ += noise / static_cast<float>(cell_.antennas);
    const auto own = [&](int term) {
        const int size = cell_.antennas * subcarriers;
        return dsp::energy(gains(term).subspan(heard_.size() * size, size));
    };
    fastest_ = std::max(fastest_, own(1) / own(0));
    return UplinkMeasurement{static_cast<float>(to_db(signal / noise / comb_boost)),
                             delay_of(neighbours, uplink_codes),
                             static_cast<float>(carrier_sum / signal),
                             excess_of(noise / static_cast<float>(cell_.antennas))};
}

void JointReceiver::receive(std::span<const Complex> frame,
                            std::span<UplinkBurst> bursts) noexcept {
    load(frame);
    heard_.clear();
    codes_.clear();
    noise_power_ = 0;
    fastest_ = 0;
    for (UplinkBurst& burst : bursts) {
        const int number = burst.grant->own.find<Spreading>()->code;
        burst.heard = estimate(number);
        if (burst.heard) {
            const auto code = code_of(cell_.seed, number, 4);  // chips of ±1
            codes_.insert(codes_.end(), code.begin(), code.end());
            heard_.push_back(&burst);
        }
    }
    if (!heard_.empty()) {
        noise_power_ /= static_cast<float>(heard_.size());
        const auto places = book_.permutation(heard_[0]->grant->own.find<Spreading>()->interleaver);
        const int count = air::PilotFit::still_symbols(fastest_, dsp::Modulation::qam4);
        for (int bit = 0; bit < bits; ++bit) {
            for (int first = 0; first < air::data_symbols; first += count) {
                detect(bit, places.subspan(bit * chips, chips), first, count);
            }
        }
    }
}

// One bit of `count` data symbols, with one filter for each terminal. Chips are scaled to equal
// noise.
void JointReceiver::detect(int bit, std::span<const std::uint16_t> places, int first,
                           int count) noexcept {
    const int users = static_cast<int>(heard_.size());
    const int rows = cell_.antennas * chips;
    std::array<float, chips> scales{};
    std::ranges::transform(places, scales.begin(),
                           [&](int place) { return std::sqrt(weight(place)); });
    std::ranges::fill(signatures_, Complex{});
    for (int term = 0; term < (count < air::data_symbols ? air::PilotFit::max_terms : 1); ++term) {
        const auto values = gains(term);
        const float basis = air::PilotFit::basis(term, air::middle_of(first, count));
        for (int i = 0; i < users * rows; ++i) {
            signatures_[i] += values[i / chips * subcarriers + places[i % chips]] *
                              (basis * scales[i % chips] * codes_[i / rows * chips + i % chips]);
        }
    }
    mmse_.prepare(std::span(signatures_).first(users * rows), users, noise_power_);
    const auto filter = [&](int user) { return std::span(filters_).subspan(user * rows, rows); };
    for (int user = 0; user < users; ++user) {
        mmse_.filter(user, filter(user));
    }
    const auto received = std::span(signatures_).first(rows);
    for (int index = first; index < first + count; ++index) {
        for (int row = 0; row < rows; ++row) {
            received[row] = scales[row % chips] *
                            band_of(row / chips, air::data_symbol(index))[places[row % chips]];
        }
        for (int user = 0; user < users; ++user) {
            bits_of(heard_[user]->symbols)[index * bits + bit] =
                dsp::correlate(received, filter(user)).real();
        }
    }
}

int JointReceiver::select_interleaver() noexcept {
    const auto means = gains(0).first(heard_.size() * cell_.antennas * subcarriers);
    return heard_.empty()
               ? 0
               : selector_.select_up(book_, rule_, codes_, means, cell_.antennas, noise_power_);
}

}  // namespace chipcell::waveform::switched
