#include "waveform/scfdma/receiver.hpp"

#include <numeric>

#include "dsp/kernels.hpp"

namespace chipcell::waveform::scfdma {
namespace {

/// Below this a burst is taken to be absent. Noise alone gives about a quarter of it.
constexpr float least_snr = 0.6F;

std::vector<int> widths_of(const UplinkBand& band) {
    std::vector<int> widths(UplinkBand::unit_counts.size());
    std::ranges::transform(UplinkBand::unit_counts, widths.begin(),
                           [&](int units) { return units * band.unit(); });
    return widths;
}

}  // namespace

Receiver::Receiver(const air::FrameFormat& frame_format, const CellParameters& /*cell*/,
                   const BaseStationOptions& options)
    : UplinkReceiver(frame_format, 1),
      name_(detection::name_of(options.own.get<Options>().detector)),
      detector_(options.own.get<Options>().detector, widths_of(band)),
      pilots_(band.size()),
      received_(band.size()),
      channel_(band.size()),
      scales_(band.size()) {}

void Receiver::receive(std::span<const Complex> frame, std::span<UplinkBurst> bursts) noexcept {
    load(frame);
    for (UplinkBurst& burst : bursts) {
        burst.heard = detect(*burst.grant, burst.symbols);
    }
}

void Receiver::gather(Comb comb, int symbol, std::span<Complex> out) const noexcept {
    const Complex* first = band_of(0, symbol) + comb.first;
    for (int i = 0; i < std::ssize(out); ++i) {
        out[i] = first[i * comb.stride];
    }
}

// Neighbouring subcarriers differ little, and weights of 1, 2, 1 remove 4 dB of their noise. That
// does not hold where they have been scaled differently.
void Receiver::smooth(std::span<Complex> values) noexcept {
    std::ranges::copy(values, channel_.begin());
    for (std::size_t i = 1; i + 1 < values.size(); ++i) {
        if (scales_[i - 1] == scales_[i] && scales_[i] == scales_[i + 1]) {
            values[i] = 0.25F * (channel_[i - 1] + channel_[i + 1]) + 0.5F * channel_[i];
        }
    }
}

// Everything from here on is scaled to equal noise, so a subcarrier under an interferer just looks
// faded.
std::optional<UplinkMeasurement> Receiver::estimate(Comb comb, int width) noexcept {
    const auto received = std::span(received_).first(width);
    const auto known = std::span(channel_).first(width);
    for (int i = 0; i < width; ++i) {
        scales_[i] = std::sqrt(weight(comb.first + i * comb.stride));
        known[i] = scales_[i].real() * uplink_pilot(i, width);
    }
    for (int i = 0; i < air::PilotFit::count; ++i) {
        gather(comb, air::pilot_symbols[i], received);
        dsp::multiply_conjugate(received, known, pilots_.pilot(i, width));
    }
    pilots_.fit(width, quiet_noise());
    const auto gain = pilots_.term(0);
    const auto count = static_cast<float>(width);
    const float power = dsp::energy(gain) / count;
    const float signal = power - pilots_.term_noise();
    const float noise = pilots_.noise_power();
    if (!(signal > least_snr * noise)) {
        return std::nullopt;
    }
    const float squares = std::accumulate(
        gain.begin(), gain.end(), 0.0F,
        [power](float sum, Complex each) { return sum + std::pow(power_of(each) / power, 2.0F); });
    const Complex neighbours = dsp::correlate(gain.last(width - 1), gain.first(width - 1));
    return UplinkMeasurement{
        static_cast<float>(to_db(signal / noise)), delay_of(neighbours, comb.stride),
        static_cast<float>(pilots_.carrier_hz()), excess_of(noise), squares / count - 1};
}

std::optional<UplinkMeasurement> Receiver::detect(const UplinkGrant& grant,
                                                  std::span<Complex> symbols) noexcept {
    const Comb comb = *grant.own.find<Comb>();
    const int width = grant.width;
    const auto measurement = estimate(comb, width);
    if (!measurement) {
        return std::nullopt;
    }
    for (int term = 0; term < pilots_.terms() && comb.stride == 1; ++term) {
        smooth(pilots_.term(term));
    }

    const auto received = std::span(received_).first(width);
    const auto channel = std::span(channel_).first(width);
    const float level = 1 / std::sqrt(dsp::mean_energy(grant.coding.modulation));
    const float noise =
        pilots_.noise_power() + static_cast<float>(pilots_.terms()) * pilots_.term_noise();
    for (int index = 0; index < air::data_symbols; ++index) {
        const int symbol = air::data_symbol(index);
        const Complex turn = level * pilots_.turn(symbol);
        dsp::scale(pilots_.term(0), turn, channel);
        for (int term = 1; term < pilots_.terms(); ++term) {
            dsp::accumulate(pilots_.term(term),
                            turn * pilots_.weight(term) *
                                air::PilotFit::basis(term, static_cast<float>(symbol)),
                            channel);
        }
        gather(comb, symbol, received);
        dsp::multiply(received, std::span(scales_).first(width), received);
        detector_.detect(received, channel, noise, grant.coding.modulation,
                         symbols.subspan(index * width, width));
    }
    return measurement;
}

}  // namespace chipcell::waveform::scfdma
