#pragma once

#include <span>

#include "dsp/types.hpp"

struct fftwf_plan_s;

namespace chipcell::dsp {

/// An unscaled DFT by FFTW. Transforms of one shape share a plan, which lives as long as the
/// process, so an Fft is cheap to make and to copy, and may run on several threads at once.
class Fft {
public:
    enum class Direction { forward, inverse };

    Fft(int size, Direction direction);

    int size() const { return size_; }

    /// `in` and `out` hold size() values, do not overlap, and start on 64-byte boundaries.
    void run(std::span<const Complex> in, std::span<Complex> out) const noexcept;

private:
    int size_;
    fftwf_plan_s* plan_;
};

}  // namespace chipcell::dsp
