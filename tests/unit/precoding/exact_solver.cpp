#include "tests/unit/precoding/exact_solver.hpp"

#include <numeric>
#include <stdexcept>

namespace chipcell::test {
namespace {

using Vector = std::vector<double>;
using Matrix = std::vector<Vector>;

double dot(const Vector& a, const Vector& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

/// Gaussian elimination of a positive-definite system whose last column is the right-hand side.
Vector solve(Matrix system) {
    const int size = static_cast<int>(system.size());
    for (int pivot = 0; pivot < size; ++pivot) {
        for (int row = pivot + 1; row < size; ++row) {
            const double factor = system[pivot][row] / system[pivot][pivot];
            for (int column = row; column <= size; ++column) {
                system[row][column] -= factor * system[pivot][column];
            }
        }
    }
    Vector solution(size);
    for (int row = size - 1; row >= 0; --row) {
        solution[row] = (system[row][size] - dot(solution, system[row])) / system[row][row];
    }
    return solution;
}

/// Minimises |x|² subject to low ≤ Ax ≤ high, by block principal pivoting.
class ActiveSet {
public:
    explicit ActiveSet(Matrix rows) : rows_(std::move(rows)), gram_(rows_.size()) {
        for (std::size_t i = 0; i < rows_.size(); ++i) {
            for (const Vector& other : rows_) {
                gram_[i].push_back(dot(rows_[i], other));
            }
        }
    }

    double least_power(const std::vector<Interval>& bounds) const {
        std::vector<Side> sides;
        sides.reserve(bounds.size());
        for (const Interval& bound : bounds) {
            sides.push_back(std::isfinite(bound.low) ? Side::low : Side::high);
        }
        std::size_t fewest = bounds.size() + 1;
        for (int step = 0; step < 100'000; ++step) {
            const Vector lambda = multipliers(bounds, sides);
            const Vector x = combine_rows(lambda);  // Stationarity.
            std::vector<std::pair<int, Side>> changes;
            for (int i = 0; i < std::ssize(bounds); ++i) {
                const Side wanted = kkt_side(bounds[i], sides[i], dot(rows_[i], x), lambda[i]);
                if (wanted != sides[i]) {
                    changes.emplace_back(i, wanted);
                }
            }
            if (changes.empty()) {
                return dot(x, x);
            }
            // Murty's rule of one change at a time cannot cycle.
            const bool progress = changes.size() < fewest;
            fewest = std::min(fewest, changes.size());
            changes.resize(progress ? changes.size() : 1);
            for (const auto& [index, side] : changes) {
                sides[index] = side;
            }
        }
        throw std::runtime_error("the exact solver found no KKT point");
    }

private:
    enum class Side { free, low, high };

    /// `side` itself if the constraint is feasible, complementary and its multiplier has the
    /// right sign; otherwise the side to try next.
    static Side kkt_side(Interval bound, Side side, double y, double lambda) {
        constexpr double tolerance = 1e-4;
        if (side == Side::free) {
            if (y < bound.low - tolerance) {
                return Side::low;
            }
            return y > bound.high + tolerance ? Side::high : Side::free;
        }
        if (!(std::abs(y - (side == Side::low ? bound.low : bound.high)) < tolerance)) {
            throw std::runtime_error("the channel is too ill-conditioned for the exact solver");
        }
        const bool holds_back = side == Side::low ? lambda >= 0 : lambda <= 0;
        return holds_back || bound.low == bound.high ? side : Side::free;
    }

    /// Zero for a free constraint; the others put their outputs on their bounds.
    Vector multipliers(const std::vector<Interval>& bounds, const std::vector<Side>& sides) const {
        std::vector<int> active;
        for (int i = 0; i < std::ssize(sides); ++i) {
            if (sides[i] != Side::free) {
                active.push_back(i);
            }
        }
        Matrix system;
        for (const int i : active) {
            Vector& equation = system.emplace_back();
            for (const int j : active) {
                equation.push_back(gram_[i][j]);
            }
            equation.push_back(sides[i] == Side::low ? bounds[i].low : bounds[i].high);
        }
        const Vector solution = solve(std::move(system));
        Vector lambda(sides.size());
        for (std::size_t i = 0; i < active.size(); ++i) {
            lambda[active[i]] = solution[i];
        }
        return lambda;
    }

    Vector combine_rows(const Vector& weights) const {
        Vector sum(rows_.front().size());
        for (std::size_t i = 0; i < rows_.size(); ++i) {
            for (std::size_t j = 0; j < sum.size(); ++j) {
                sum[j] += weights[i] * rows_[i][j];
            }
        }
        return sum;
    }

    Matrix rows_;
    Matrix gram_;
};

/// H as a real matrix on interleaved real and imaginary parts.
Matrix real_form(const PrecodingProblem& problem) {
    Matrix rows(2 * problem.streams());
    for (int i = 0; i < std::ssize(problem.channel); ++i) {
        const Complex gain = problem.channel[i];
        Vector& re = rows[2 * (i / problem.chips)];
        Vector& im = rows[2 * (i / problem.chips) + 1];
        re.insert(re.end(), {gain.real(), -gain.imag()});
        im.insert(im.end(), {gain.imag(), gain.real()});
    }
    return rows;
}

}  // namespace

double exact_power(const PrecodingProblem& problem, std::span<const Complex> levels) {
    const ActiveSet solver(real_form(problem));
    double power = 0;
    for (; !levels.empty(); levels = levels.subspan(problem.streams())) {
        std::vector<Interval> bounds;
        for (int stream = 0; stream < problem.streams(); ++stream) {
            bounds.push_back(problem.region(stream, levels[stream].real()));
            bounds.push_back(problem.region(stream, levels[stream].imag()));
        }
        power += solver.least_power(bounds);
    }
    return power;
}

}  // namespace chipcell::test
