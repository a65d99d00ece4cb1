#pragma once

#include <functional>

namespace chipcell::test {

/// Runs `check` once on each compiled SIMD target that this processor has. Failures name the
/// target.
void on_every_simd_target(const std::function<void()>& check);

}  // namespace chipcell::test
