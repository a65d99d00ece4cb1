#include <fmt/core.h>

#include "deploy/cli/matrix_file.hpp"
#include "dsp/random.hpp"
#include "runtime/input_error.hpp"
#include "tests/system/harness.hpp"

namespace chipcell::test {
namespace {

using cli::parse_matrix;
using Number = std::complex<double>;
using testing::HasSubstr;

TEST(MatrixFile, ReadsTheSameMatrixInEveryUsualForm) {
    const std::vector<Number> expected{{1.5, 2}, {0, -1}, {-3, 0}, {0.25, -1e-3}};
    for (const char* text : {
             "1.5+2j,-1j\n-3,0.25-0.001j",
             "# H\n (1.5e+00+2.0e+00j), (0.0e+00-1.0e+00j)\n (-3+0j), (2.5e-01+-1.0e-03j)\n",
             " (1.5+2j)  (-0-1j)\n (-3+0j)  (0.25-0.001j)\n",
             "% MATLAB\n1.5+2i,0-1i\n-3+0i,0.25-0.001i\n",
             "   1.5000 + 2.0000i   0.0000 - 1.0000i\n  -3.0000 + 0.0000i   0.2500 - 0.0010i\n",
             "sep=;\nChannel, measured 2026;\n;\n1,5+2i;-i;\n\n-3;0,25-1E-03i;\n;;\n",
             "tone 1\ttone 2\n1,5+2i\t-i\n\u22123\t0,25\u22120,001i\n",
             "Run,7,of,9\n\"1,5+2i\",\"-i\"\n\"-3\",\"0,25-0,001i\"  # last\n",
         }) {
        const auto matrix = parse_matrix("H.csv", text, 8);
        EXPECT_EQ(matrix.columns, 2) << text;
        EXPECT_EQ(matrix.values, expected) << text;
    }
}

TEST(MatrixFile, NamesThePlaceOfAFault) {
    for (const auto& [text, message] : std::vector<std::pair<const char*, const char*>>{
             {"1,2\n\n3", "H.csv:3: this row has 1 values, but line 1 has 2"},
             {"1\n2,3\n4,5", "H.csv:2: this row has 2 values"},
             {"nan,NaN\n1,2", "H.csv:1: column 1: \"nan\" is not finite"},
             {"1,2\n3,1+Infi", "H.csv:2: column 2: \"1+Infi\" is not finite"},
             {"1,2\n3,1e999", "H.csv:2: column 2"},
             {"x,2\n3,4", "H.csv:1: column 1: \"x\" is not a number"},
             {"1,,2\n3,4,5", "H.csv:1: column 2"},
             {"1,2\n3,1+2", "H.csv:2: column 2"},
             {"1,2\n3,4\ntotal", "H.csv:3"},
             {"(1,2);(3,4)\n1;2", "H.csv:1: column 1"},
             {"1.234;1,5", "ambiguous"},
             {"1,2,3,4,5,6,7,8,9", "the limit is 8"},
             {"# nothing\n", "no row of numbers"},
         }) {
        EXPECT_THAT([text = text] { return parse_matrix("H.csv", text, 8); },
                    testing::ThrowsMessage<runtime::InputError>(HasSubstr(message)))
            << text;
    }
}

TEST(MatrixFile, ReadsBackAnyMatrixAndSurvivesAnyDamage) {
    dsp::Random random(1);
    for (int trial = 0; trial < 2000; ++trial) {
        const int columns = 1 + random.below(5);
        const char separator = ",;\t "[random.below(4)];
        std::vector<Number> values(columns * (1 + random.below(4)));
        std::string text;
        for (std::size_t i = 0; i < values.size(); ++i) {
            values[i] = Number(random.gaussian()) * std::pow(10, random.below(20) - 10);
            text += fmt::format("{}{:+}j{}", values[i].real(), values[i].imag(),
                                (i + 1) % columns == 0 ? '\n' : separator);
        }
        ASSERT_EQ(parse_matrix("", text, 8).values, values) << text;

        text[random.below(std::ssize(text))] = "\n,; \"(#e-ix"[random.below(11)];
        try {
            const auto matrix = parse_matrix("", text, 8);
            ASSERT_EQ(std::ssize(matrix.values), matrix.rows() * matrix.columns) << text;
        } catch (const runtime::InputError& error) {
            ASSERT_THAT(error.what(), testing::ContainsRegex("^:[0-9]+:|no row")) << text;
        }
    }
}

class Precode : public SystemTest {
protected:
    Arguments arguments(const std::string& channel, const std::string& symbols,
                        const Arguments& more = {"--modulation", "4qam", "--sep", "1e-3"}) const {
        Arguments all{"precode",
                      "--channel",
                      write("H.csv", channel),
                      "--symbols",
                      write("D.csv", symbols),
                      "--out",
                      folder / "X.csv"};
        all.insert(all.end(), more.begin(), more.end());
        return all;
    }

    std::vector<Number> chips(const Arguments& all) const {
        const Outcome outcome = run("chipcell", all);
        EXPECT_EQ(outcome.status, 0) << outcome.error;
        return cli::read_matrix(folder / "X.csv", 8).values;
    }
};

// With H = [1 0; 2 1], the first user's chip already carries the second past its boundary.
TEST_F(Precode, FindsTheOptimumWorkedByHandWithEitherSolver) {
    constexpr double margin = 2.32670;
    for (const char* solver : {"graph", "factored"}) {
        const auto x =
            chips(arguments("1e-9,0\n2e-9,1e-9\n", "1+1j,1-1j\n",
                            {"--modulation", "4qam", "--sep", "1e-3", "--solver", solver}));
        ASSERT_EQ(x.size(), 2);
        const Number first = x[0] * 1e-9 / margin;
        const Number second = (2.0 * x[0] + x[1]) * 1e-9 / margin;
        EXPECT_GT(std::min({first.real(), first.imag(), second.real(), -second.imag()}), 0.999);
        // x = margin·(1 + j, -3j)
        EXPECT_NEAR(to_db((std::norm(x[0]) + std::norm(x[1])) * 1e-18 / margin / margin / 11), 0,
                    0.05);
    }
}

TEST_F(Precode, GivesEachUserItsOwnModulationAndTarget) {
    const std::string utf16(
        "\xff\xfe"
        "2\0;\0"
        "0\0\r\0\n\0"
        "0\0;\0i\0",
        18);
    const auto x =
        chips(arguments(utf16, "1-1j,-3+1j\n",
                        {"--modulation", "4qam,16qam", "--sep", "1e-2,1e-3", "--precoder", "zf"}));
    ASSERT_EQ(x.size(), 2);
    EXPECT_LT(std::abs(2.0 * x[0] - 1.82077 * Number(1, -1)), 1e-3);
    EXPECT_LT(std::abs(Number(0, 1) * x[1] - 2.46122 * Number(-3, 1)), 1e-3);
}

TEST_F(Precode, RefusesBadInputAndLeavesTheOutputAlone) {
    write("X.csv", "earlier");
    const std::string eye = "1,0\n0,1\n";
    const std::string symbols = "1+1j,1-1j\n";
    expect_refusal("chipcell", arguments(eye, symbols + "1+1j,3+1j\n"), 2,
                   "D.csv:2: column 2: 3+1j is outside 4qam");
    expect_refusal("chipcell", arguments(eye, "1+1j\n"), 2, "has 2 users");
    expect_refusal("chipcell", arguments("1\n2\n", symbols), 2, "K must not exceed N");
    expect_refusal("chipcell", arguments("1,0\n0,0\n", symbols), 2, "user 2 cannot be separated");
    for (const char* solver : {"graph", "factored"}) {
        expect_refusal("chipcell",
                       arguments("1,1,0\n0,0,1\n2j,2j,0\n", "1+1j,1+1j,1-1j\n",
                                 {"--modulation", "4qam", "--sep", "1e-3", "--solver", solver}),
                       2, "users 1, 3");
    }
    expect_refusal("chipcell",
                   arguments(eye, symbols, {"--modulation", "4qam", "--sep", "0.1,0.1,0.1"}), 2,
                   "--sep has 3 values");
    expect_refusal("chipcell", arguments(eye, symbols, {"--modulation", "4qam", "--sep", "0"}), 2,
                   "--sep 0");
    EXPECT_EQ(read_file(folder / "X.csv"), "earlier");
    EXPECT_EQ(std::distance(std::filesystem::directory_iterator(folder), {}), 5);
}

}  // namespace
}  // namespace chipcell::test
