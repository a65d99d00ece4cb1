#include "detection/dense.hpp"

#include "dsp/kernels.hpp"

namespace chipcell::detection {

DenseDetector::DenseDetector(const DenseOptions& options)
    : options_(options),
      signatures_(chips * chips),
      filters_(chips * chips),
      leaks_(chips * chips),
      gram_(chips * chips) {}

void DenseDetector::prepare(std::span<const Complex> gains, std::span<const Complex> codes,
                            std::span<const dsp::Modulation> modulations,
                            float noise_power) noexcept {
    streams_ = static_cast<int>(modulations.size());
    std::ranges::copy(modulations, modulations_.begin());
    for (int stream = 0; stream < streams_; ++stream) {
        dsp::multiply(codes.subspan(stream * chips, chips), gains, row(signatures_, stream));
    }
    if (options_.kind == DenseKind::sphere) {
        sphere_.prepare(signatures_, modulations, noise_power);
        return;
    }
    options_.kind == DenseKind::mmse_u ? invert_jointly(noise_power)
                                       : weigh_chips(gains, codes, noise_power);
    for (int stream = 0; stream < streams_; ++stream) {
        const auto filter = row(filters_, stream);
        const float gain = dsp::correlate(row(signatures_, stream), filter).real();
        dsp::scale(filter, gain > 0 ? 1 / gain : 0, filter);
        for (int other = 0; other < streams_ && options_.pic_stages > 0; ++other) {
            row(leaks_, other)[stream] =
                other == stream ? 0 : dsp::correlate(row(signatures_, other), filter);
        }
    }
}

void DenseDetector::weigh_chips(std::span<const Complex> gains, std::span<const Complex> codes,
                                float noise_power) noexcept {
    float chip_power = 0;
    for (int stream = 0; stream < streams_; ++stream) {
        chip_power += dsp::mean_energy(modulations_[stream]) *
                      dsp::energy(codes.subspan(stream * chips, chips)) / chips;
    }
    std::array<Complex, chips> weights;
    std::ranges::transform(gains, weights.begin(), [&](Complex gain) {
        const float power = power_of(gain) + std::numeric_limits<float>::min();
        return gain / (options_.kind == DenseKind::egc ? std::sqrt(power)
                                                       : power + noise_power / chip_power);
    });
    for (int stream = 0; stream < streams_; ++stream) {
        dsp::multiply(codes.subspan(stream * chips, chips), weights, row(filters_, stream));
    }
}

// The filters are the columns of M·(MᴴM + N0/Es)⁻¹.
void DenseDetector::invert_jointly(float noise_power) noexcept {
    for (int i = 0; i < streams_; ++i) {
        for (int j = 0; j <= i; ++j) {
            gram_[i * streams_ + j] = dsp::correlate(row(signatures_, j), row(signatures_, i));
        }
        gram_[i * streams_ + i] += noise_power / dsp::mean_energy(modulations_[i]);
    }
    cholesky::factor(gram_.data(), streams_, 1e-7 * gram_[0].real() + 1e-30);
    for (int stream = 0; stream < streams_; ++stream) {
        std::array<cholesky::Entry, chips> column{};
        column[stream] = 1;
        cholesky::solve(gram_.data(), streams_, column.data());
        std::ranges::fill(row(filters_, stream), Complex{});
        for (int other = 0; other < streams_; ++other) {
            dsp::accumulate(row(signatures_, other), Complex(column[other]), row(filters_, stream));
        }
    }
}

Effort DenseDetector::detect(std::span<const Complex> received,
                             std::span<Complex> symbols) noexcept {
    if (options_.kind == DenseKind::sphere) {
        return sphere_.decode(received, options_.max_nodes, symbols);
    }
    symbols = symbols.first(streams_);
    std::array<Complex, chips> filtered;
    for (int stream = 0; stream < streams_; ++stream) {
        symbols[stream] = filtered[stream] = dsp::correlate(received, row(filters_, stream));
    }
    for (int stage = 0; stage < options_.pic_stages; ++stage) {
        auto cleaned = filtered;
        for (int stream = 0; stream < streams_; ++stream) {
            const dsp::Modulation modulation = modulations_[stream];
            dsp::accumulate(row(leaks_, stream),
                            -dsp::symbol_of(dsp::decide(symbols[stream], modulation), modulation),
                            cleaned);
        }
        std::copy_n(cleaned.begin(), streams_, symbols.begin());
    }
    return {1, static_cast<std::uint64_t>(1 + options_.pic_stages)};
}

}  // namespace chipcell::detection
