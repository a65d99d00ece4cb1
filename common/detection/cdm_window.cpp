#include "detection/cdm_window.hpp"

#include <algorithm>

#include "dsp/kernels.hpp"

namespace chipcell::detection {

CdmWindow::CdmWindow(int subcarriers, int block_samples, int window_samples)
    : subcarriers_(subcarriers),
      to_time_(block_samples, dsp::Fft::Direction::inverse),
      from_time_(block_samples, dsp::Fft::Direction::forward),
      to_bins_(window_samples, dsp::Fft::Direction::forward),
      from_bins_(window_samples, dsp::Fft::Direction::inverse),
      spectrum_(block_samples),
      samples_(window_samples) {}

CdmWindow CdmWindow::on_air(const CdmParameters& parameters, int guard_samples) {
    const int block = parameters.subcarriers / 16 * 21;
    return {parameters.subcarriers, block,
            block + (parameters.guard == Guard::zp ? guard_samples : 0)};
}

int CdmWindow::subcarrier_of(int bin) const {
    return static_cast<int>(std::floor(frequency_of(bin) * block_samples() + 0.499)) +
           subcarriers_ / 2;
}

void CdmWindow::centre(std::span<const Complex> subcarriers, float scale,
                       std::span<Complex> spectrum) const noexcept {
    const int half = subcarriers_ / 2;
    std::ranges::fill(spectrum, Complex{});
    dsp::scale(subcarriers.first(half), scale, spectrum.last(half));
    dsp::scale(subcarriers.last(half), scale, spectrum.first(half));
}

std::span<const Complex> CdmWindow::samples_of(std::span<const Complex> subcarriers) noexcept {
    centre(subcarriers, 1 / std::sqrt(static_cast<float>(block_samples())), spectrum_);
    to_time_.run(spectrum_, samples_);
    return std::span(samples_).first(block_samples());
}

void CdmWindow::extend(std::span<const Complex> subcarriers, std::span<Complex> bins) noexcept {
    if (size() == block_samples()) {
        centre(subcarriers, 1, bins);
        return;
    }
    samples_of(subcarriers);
    std::fill(samples_.begin() + block_samples(), samples_.end(), Complex{});
    to_bins_.run(samples_, bins);
    dsp::scale(bins, 1 / std::sqrt(static_cast<float>(size())), bins);
}

void CdmWindow::contract(std::span<const Complex> bins, std::span<Complex> subcarriers) noexcept {
    float scale = 1;
    if (size() > block_samples()) {
        from_bins_.run(bins, samples_);
        from_time_.run(samples_, spectrum_);
        bins = spectrum_;
        scale /= std::sqrt(static_cast<float>(size() * block_samples()));
    }
    const int half = subcarriers_ / 2;
    dsp::scale(bins.last(half), scale, subcarriers.first(half));
    dsp::scale(bins.first(half), scale, subcarriers.last(half));
}

}  // namespace chipcell::detection
