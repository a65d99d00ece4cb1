#include "detection/cdma.hpp"

#include <gtest/gtest.h>

#include <Eigen/LU>

#include "detection/chipwise.hpp"
#include "dsp/kernels.hpp"
#include "dsp/random.hpp"
#include "tests/support/allocations.hpp"

namespace chipcell::detection {
namespace {

using Matrix = Eigen::MatrixXcd;
using Values = std::vector<Complex>;

Values draw(dsp::Random& random, int count, float gain = 1) {
    Values values(count);
    std::ranges::generate(values, [&] { return gain * random.gaussian(); });
    return values;
}

Matrix by_columns(const Values& values, int rows) {
    return Eigen::MatrixXcf::Map(values.data(), rows, std::ssize(values) / rows)
        .cast<std::complex<double>>();
}

TEST(ChipwisePrecoder, IsThePseudoInverseAtThePowerOfItsUsers) {
    dsp::Random random(1);
    for (int users = 1; users <= 16; ++users) {
        for (int antennas = 1; antennas <= max_chipwise_antennas; ++antennas) {
            const Values channel = draw(random, users * antennas, users % 2 == 0 ? 1e-6F : 1e3F);
            Values precoder(channel.size());
            chipwise_precoder(channel, users, antennas, precoder);

            const Matrix d = by_columns(channel, antennas).transpose();
            const Matrix h = d.adjoint();
            const Matrix inverse = users <= antennas ? Matrix(h * Matrix(Matrix(d * h).inverse()))
                                                     : Matrix(Matrix(Matrix(h * d).inverse()) * h);
            const Matrix g = by_columns(precoder, users).transpose();
            EXPECT_LT((g / std::sqrt(users) - inverse.normalized()).norm(), 1e-4);
        }
    }
}

TEST(ChipwisePrecoder, StaysFiniteOnSingularAndBrokenChannels) {
    Values precoder(6);
    chipwise_precoder(Values(6, {0, 2}), 3, 2, precoder);
    for (const Complex entry : precoder) {
        EXPECT_LT(std::abs(entry - Complex(0, -std::sqrt(0.5F))), 1e-5);
    }
    for (const float gain : {0.0F, NAN, INFINITY}) {
        chipwise_precoder(Values(6, gain), 2, 3, precoder);
        EXPECT_EQ(precoder, Values(6));
    }
}

TEST(CdmaMmse, IsTheWienerFilterWithUnitGainAndDoesNotAllocate) {
    dsp::Random random(2);
    CdmaMmse receiver(32, 24);
    for (int users = 1; users <= 24; ++users) {
        const int rows = 16 << (users % 2);
        const Values signatures = draw(random, rows * users, 0.25F);
        const int user = random.below(users);
        Values weights(rows);
        const test::AllocationCounter allocations;
        receiver.prepare(signatures, users, 0.125F);
        receiver.filter(user, weights);
        EXPECT_EQ(allocations.count(), 0);

        const Matrix s = by_columns(signatures, rows);
        const Matrix covariance = s * Matrix(s.adjoint()) + 0.125 * Matrix::Identity(rows, rows);
        const Matrix wiener = Matrix(covariance.inverse()) * Matrix(s.col(user));
        EXPECT_LT((by_columns(weights, rows) - wiener / wiener.col(0).dot(s.col(user))).norm(),
                  1e-4);
    }
}

TEST(CdmaMmse, SurvivesTwinsAndSilentUsersWithoutNoise) {
    CdmaMmse receiver(2, 3);
    Values weights(2);
    receiver.prepare(Values{1, 1, 1, 1, 0, 0}, 3, 0);
    receiver.filter(0, weights);
    EXPECT_NEAR(dsp::correlate(Values{1, 1}, weights).real(), 1, 1e-3);
    receiver.filter(2, weights);
    EXPECT_EQ(weights, Values(2));
    for (const float gain : {0.0F, NAN}) {
        receiver.prepare(Values(6, gain), 3, 0);
        receiver.filter(1, weights);
        EXPECT_EQ(weights, Values(2));
    }
    EXPECT_THROW(CdmaMmse(16, 33), std::invalid_argument);
}

}  // namespace
}  // namespace chipcell::detection
