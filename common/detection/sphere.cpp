#include "detection/sphere.hpp"

#include <limits>
#include <numeric>

#include "dsp/kernels.hpp"

namespace chipcell::detection {

SphereDecoder::SphereDecoder(int chips)
    : chips_(chips), rows_(chips + max_streams), columns_(max_streams * rows_) {}

void SphereDecoder::prepare(std::span<const Complex> signatures,
                            std::span<const dsp::Modulation> modulations,
                            float noise_power) noexcept {
    tree_.levels = static_cast<int>(modulations.size());
    std::array<float, max_streams> ridges{};
    for (int stream = 0; stream < tree_.levels; ++stream) {
        const auto signature = signatures.subspan(stream * chips_, chips_);
        ridges[stream] = std::max({noise_power / dsp::mean_energy(modulations[stream]),
                                   1e-6F * dsp::energy(signature), 1e-30F});
        std::fill(std::ranges::copy(signature, column(stream).begin()).out, column(stream).end(),
                  Complex{});
        column(stream)[chips_ + stream] = std::sqrt(ridges[stream]);
    }
    tree_.is_real = factor() && std::ranges::count(modulations, dsp::Modulation::psk8) == 0;
    tree_.most_points = 0;
    for (int level = 0; level < tree_.levels; ++level) {
        list_points(level, modulations[streams_[level]], ridges[streams_[level]]);
    }
}

// Gram-Schmidt that takes the weakest column next, so that the strongest are decided first.
// Returns whether the triangle is real.
bool SphereDecoder::factor() noexcept {
    const int levels = tree_.levels;
    std::array<float, max_streams> powers{};
    for (int stream = 0; stream < levels; ++stream) {
        powers[stream] = dsp::energy(column(stream));
    }
    const auto first_powers = powers;
    std::iota(streams_.begin(), streams_.end(), 0);
    bool is_real = true;
    for (int level = 0; level < levels; ++level) {
        const auto weakest = std::min_element(streams_.begin() + level, streams_.begin() + levels,
                                              [&](int a, int b) { return powers[a] < powers[b]; });
        std::swap(tree_.columns[level], tree_.columns[weakest - streams_.begin()]);
        std::swap(streams_[level], *weakest);
        const auto pivot = column(streams_[level]);
        const float weight = tree_.weights[level] = dsp::energy(pivot);
        for (int later = level + 1; later < levels; ++later) {
            const int stream = streams_[later];
            const Complex share = dsp::correlate(column(stream), pivot) / weight;
            dsp::accumulate(pivot, -share, column(stream));
            powers[stream] -= weight * power_of(share);
            tree_.columns[later].re[level] = share.real();
            tree_.columns[later].im[level] = share.imag();
            is_real =
                is_real && weight * share.imag() * share.imag() <= 1e-10F * first_powers[stream];
        }
    }
    return is_real;
}

void SphereDecoder::list_points(int level, dsp::Modulation modulation, float ridge) noexcept {
    const auto point_of = [&](int bits) {
        return tree_.is_real ? Complex(dsp::level_of(bits, modulation))
                             : dsp::symbol_of(bits, modulation);
    };
    const int count =
        tree_.is_real ? dsp::levels_per_axis(modulation) : 1 << dsp::bits_per_symbol(modulation);
    const float corner = power_of(point_of(0));
    auto& points = tree_.points[level];
    points.fill({0, 0, std::numeric_limits<float>::infinity()});
    for (int bits = 0; bits < count; ++bits) {
        const Complex point = point_of(bits);
        points[bits] = {point.real(), point.imag(), ridge * (corner - power_of(point))};
    }
    tree_.most_points = std::max(tree_.most_points, count);
}

Effort SphereDecoder::decode(std::span<const Complex> received, int max_nodes,
                             std::span<Complex> symbols) noexcept {
    sphere::Vector centre{};
    for (int level = 0; level < tree_.levels; ++level) {
        const Complex value =
            dsp::correlate(received, column(streams_[level]).first(chips_)) / tree_.weights[level];
        centre.re[level] = value.real();
        centre.im[level] = value.imag();
    }
    const sphere::Result first =
        sphere::search(tree_, centre, tree_.is_real ? max_nodes / 2 : max_nodes);
    sphere::Result second;
    if (tree_.is_real) {
        centre.re = centre.im;
        second = sphere::search(tree_, centre, max_nodes - first.nodes);
    }
    for (int level = 0; level < tree_.levels; ++level) {
        const auto& points = tree_.points[level];
        symbols[streams_[level]] = {
            points[first.path[level]].re,
            tree_.is_real ? points[second.path[level]].re : points[first.path[level]].im};
    }
    return {1, static_cast<std::uint64_t>(first.nodes + second.nodes),
            first.cut_short || second.cut_short ? 1U : 0U};
}

}  // namespace chipcell::detection
