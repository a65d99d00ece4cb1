#include "dsp/fft.hpp"

#include <fftw3.h>

#include <map>
#include <mutex>
#include <stdexcept>
#include <string>

namespace chipcell::dsp {
namespace {

fftwf_complex* as_fftw(const Complex* values) {
    return reinterpret_cast<fftwf_complex*>(const_cast<Complex*>(values));
}

fftwf_plan shared_plan(int size, int sign) {
    if (size < 1) {
        throw std::invalid_argument("an FFT of " + std::to_string(size) + " points; use 1 or more");
    }
    static std::mutex mutex;
    static auto& plans = *new std::map<std::pair<int, int>, fftwf_plan>;
    const std::scoped_lock lock(mutex);
    if (plans.empty()) {
        fftwf_make_planner_thread_safe();  // liquid-dsp shares the planner
    }
    fftwf_plan& plan = plans[{size, sign}];
    if (plan == nullptr) {
        // Estimated, not measured: a plan chosen by timing would change the rounding between runs.
        const AlignedVector<Complex> in(size);
        const AlignedVector<Complex> out(size);
        plan =
            fftwf_plan_dft_1d(size, as_fftw(in.data()), as_fftw(out.data()), sign, FFTW_ESTIMATE);
    }
    return plan;
}

}  // namespace

Fft::Fft(int size, Direction direction)
    : size_(size),
      plan_(shared_plan(size, direction == Direction::forward ? FFTW_FORWARD : FFTW_BACKWARD)) {}

void Fft::run(std::span<const Complex> in, std::span<Complex> out) const noexcept {
    fftwf_execute_dft(plan_, as_fftw(in.data()), as_fftw(out.data()));
}

}  // namespace chipcell::dsp
