#include "tests/bench/precoder_peer.hpp"

#include <libalglib/optimization.h>

namespace chipcell::bench {
namespace {

using Matrix = alglib::real_2d_array;
using Vector = alglib::real_1d_array;

Matrix product(const Matrix& left, bool transpose_left, const Matrix& right, bool transpose_right) {
    const auto rows = transpose_left ? left.cols() : left.rows();
    const auto inner = transpose_left ? left.rows() : left.cols();
    const auto columns = transpose_right ? right.rows() : right.cols();
    Matrix result;
    result.setlength(rows, columns);
    alglib::rmatrixgemm(rows, columns, inner, 1, left, 0, 0, transpose_left, right, 0, 0,
                        transpose_right, 0, result, 0, 0);
    return result;
}

void apply(const Matrix& matrix, const Vector& in, Vector& out) {
    alglib::rmatrixgemv(matrix.rows(), matrix.cols(), 1, matrix, 0, 0, 0, in, 0, 0, out, 0);
}

void choose_method(const alglib::minqpstate& qp, Method method, double tolerance) {
    switch (method) {
        case Method::quick_newton:
        case Method::quick_cg:
            return alglib::minqpsetalgoquickqp(qp, 0, tolerance, 0, 0,
                                               method == Method::quick_newton);
        case Method::bleic:
            return alglib::minqpsetalgobleic(qp, 0, tolerance, 0, 0);
        case Method::dense_ipm:
            return alglib::minqpsetalgodenseipm(qp, tolerance);
        case Method::sparse_ipm:
            return alglib::minqpsetalgosparseipm(qp, tolerance);
        case Method::dense_aul:
            return alglib::minqpsetalgodenseaul(qp, tolerance, 1e3, 0);
    }
}

}  // namespace

struct Peer::State {
    alglib::minqpstate qp;
    alglib::minqpreport report;
    alglib::sparsematrix sparse;
    Matrix gram;
    Matrix pseudo_inverse;
    Vector low, high;          ///< Of the outputs.
    Vector floor, ceiling;     ///< Of the multipliers.
    Vector nearest, solution;  ///< `nearest` is the point of the regions that is nearest to zero.
    Vector outputs, chips;
};

Peer::Peer(const test::PrecodingProblem& problem, Formulation formulation, double tolerance)
    : problem_(problem), form_(formulation.form), state_(std::make_unique<State>()) {
    State& s = *state_;
    const int rows = 2 * problem.streams();
    const int columns = 2 * problem.chips;
    Matrix a;
    a.setlength(rows, columns);
    alglib::sparsecreate(rows, columns, s.sparse);
    for (int row = 0; row < rows; ++row) {
        for (int column = 0; column < columns; ++column) {
            const Complex gain = problem.channel[row / 2 * problem.chips + column / 2];
            const int turn = row % 2 - column % 2;
            a[row][column] = turn == 0 ? gain.real() : turn * gain.imag();
            if (form_ == Form::chips) {
                alglib::sparseset(s.sparse, row, column, a[row][column]);
            }
        }
    }
    for (Vector* vector : {&s.low, &s.high, &s.floor, &s.ceiling, &s.nearest, &s.outputs}) {
        vector->setlength(rows);
    }
    s.chips.setlength(columns);

    alglib::minqpcreate(form_ == Form::chips ? columns : rows, s.qp);
    choose_method(s.qp, formulation.method, tolerance);
    if (form_ == Form::chips) {
        alglib::sparsematrix identity;
        alglib::sparsecreate(columns, columns, identity);
        for (int i = 0; i < columns; ++i) {
            alglib::sparseset(identity, i, i, 1);
        }
        alglib::minqpsetquadratictermsparse(s.qp, identity, true);
        alglib::sparseconverttocrs(s.sparse);
        return;
    }
    s.gram = product(a, false, a, true);
    Matrix inverse = s.gram;
    alglib::ae_int_t status = 0;
    alglib::matinvreport conditioning;
    alglib::rmatrixinverse(inverse, status, conditioning);
    s.pseudo_inverse = product(a, true, inverse, false);
    alglib::minqpsetquadraticterm(s.qp, form_ == Form::box ? inverse : s.gram, true);
    alglib::minqpsetscaleautodiag(s.qp);
}

Peer::~Peer() = default;

void Peer::solve(std::span<const Complex> levels, std::span<Complex> chips) {
    State& s = *state_;
    const int rows = 2 * problem_.streams();
    for (int i = 0; i < rows; ++i) {
        const Complex level = levels[i / 2];
        const auto [low, high] = problem_.region(i / 2, i % 2 == 0 ? level.real() : level.imag());
        s.low[i] = low;
        s.high[i] = high;
        s.nearest[i] = std::clamp(0.0, low, high);
        // The dual's variables are −λ, so that its linear term is `nearest` itself.
        s.floor[i] = std::isinf(low) ? 0 : alglib::fp_neginf;
        s.ceiling[i] = std::isinf(high) ? 0 : alglib::fp_posinf;
    }
    if (form_ == Form::chips) {
        alglib::minqpsetlc2(s.qp, s.sparse, s.low, s.high, rows);
    } else if (form_ == Form::box) {
        alglib::minqpsetbc(s.qp, s.low, s.high);
        alglib::minqpsetstartingpoint(s.qp, s.nearest);
    } else {
        alglib::minqpsetbc(s.qp, s.floor, s.ceiling);
        alglib::minqpsetlinearterm(s.qp, s.nearest);
    }
    alglib::minqpoptimize(s.qp);
    alglib::minqpresultsbuf(s.qp, form_ == Form::chips ? s.chips : s.solution, s.report);
    if (form_ == Form::dual) {
        apply(s.gram, s.solution, s.outputs);
        for (int i = 0; i < rows; ++i) {
            s.solution[i] = std::clamp(-s.outputs[i], s.low[i], s.high[i]);
        }
    }
    if (form_ != Form::chips) {
        apply(s.pseudo_inverse, s.solution, s.chips);
    }
    for (int chip = 0; chip < problem_.chips; ++chip) {
        chips[chip] = Complex(std::complex(s.chips[2 * chip], s.chips[2 * chip + 1]));
    }
}

}  // namespace chipcell::bench
