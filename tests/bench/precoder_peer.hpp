#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <string_view>

#include "tests/unit/precoding/problems.hpp"

/// SEP precoding by ALGLIB's general QP solvers. A is H as a real matrix, and G = AAᵀ.
namespace chipcell::bench {

enum class Form : std::uint8_t {
    chips,  ///< Minimise |x|² with low ≤ Ax ≤ high.
    box,    ///< Minimise yᵀG⁻¹y with low ≤ y ≤ high; x = A⁺y.
    dual,  ///< Minimise λᵀGλ/2 − λ·bounds with each λ of the right sign; x = A⁺clip(Gλ).
};

enum class Method : std::uint8_t {
    quick_newton,
    quick_cg,
    bleic,
    dense_ipm,
    sparse_ipm,
    dense_aul
};

struct Formulation {
    std::string_view name;
    Form form;
    Method method;
};

inline constexpr std::array<Formulation, 10> formulations{{
    {"QuickQP, dual form", Form::dual, Method::quick_newton},
    {"QuickQP, box form", Form::box, Method::quick_newton},
    {"QuickQP without Newton steps, dual form", Form::dual, Method::quick_cg},
    {"QuickQP without Newton steps, box form", Form::box, Method::quick_cg},
    {"dense IPM, dual form", Form::dual, Method::dense_ipm},
    {"dense IPM, box form", Form::box, Method::dense_ipm},
    {"dense IPM, chip form", Form::chips, Method::dense_ipm},
    {"sparse IPM, chip form", Form::chips, Method::sparse_ipm},
    {"BLEIC, box form", Form::box, Method::bleic},
    {"dense AUL, chip form", Form::chips, Method::dense_aul},
}};

class Peer {
public:
    /// Does all that the vectors of one channel can share. `problem` must outlive the peer.
    Peer(const test::PrecodingProblem& problem, Formulation formulation, double tolerance);
    ~Peer();

    /// Precodes one vector.
    void solve(std::span<const Complex> levels, std::span<Complex> chips);

private:
    struct State;

    const test::PrecodingProblem& problem_;
    Form form_;
    std::unique_ptr<State> state_;
};

}  // namespace chipcell::bench
