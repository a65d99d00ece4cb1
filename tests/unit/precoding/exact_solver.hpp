#pragma once

#include <span>

#include "tests/unit/precoding/problems.hpp"

namespace chipcell::test {

/// The least |x|² that puts Hx in every stream's region, summed over a batch of vectors. An
/// active-set method in double precision that shares no code with the product's solvers. Throws
/// unless it ends on a point that meets the KKT conditions.
double exact_power(const PrecodingProblem& problem, std::span<const Complex> levels);

}  // namespace chipcell::test
