#include "tests/support/simd_targets.hpp"

#include <gtest/gtest.h>
#include <hwy/targets.h>

namespace chipcell::test {

void on_every_simd_target(const std::function<void()>& check) {
    for (const auto target : hwy::SupportedAndGeneratedTargets()) {
        SCOPED_TRACE(hwy::TargetName(target));
        hwy::SetSupportedTargetsForTest(target);
        check();
    }
    hwy::SetSupportedTargetsForTest(0);
}

}  // namespace chipcell::test
