#include <gtest/gtest.h>

#include "tests/unit/detection/blocks.hpp"

namespace chipcell::detection {
namespace {

TEST(Scfdma, DecidesEverySymbolAtHighSnr) {
    const std::array sizes{12, 60, 96, 128};
    dsp::Random random(1);
    for (const auto kind : {ScfdmaKind::zf, ScfdmaKind::mmse, ScfdmaKind::ep}) {
        ScfdmaDetector detector(kind, sizes);
        for (const int size : sizes) {
            for (const int qam : {0, 1, 2}) {
                const test::ScfdmaBlock block(random, size, static_cast<dsp::Modulation>(qam), 60);
                EXPECT_EQ(block.errors_in(block.through(detector)), 0);
            }
        }
    }
}

TEST(Scfdma, EpComesCloseToTheMatchedFilterBound) {
    dsp::Random random(1);
    ScfdmaDetector detector(ScfdmaKind::ep, std::array{128});
    int errors = 0;
    for (int i = 0; i < 200; ++i) {
        const test::ScfdmaBlock block(random, 128, dsp::Modulation::qam16, 17);
        errors += block.errors_in(block.through(detector));
    }
    EXPECT_LT(errors, 200 * 128 * 6e-3);
}

}  // namespace
}  // namespace chipcell::detection
