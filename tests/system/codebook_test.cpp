#include <nlohmann/json.hpp>

#include "tests/system/harness.hpp"

namespace chipcell::test {
namespace {

using testing::HasSubstr;

class Codebook : public SystemTest {
protected:
    nlohmann::json make(const std::string& file, Arguments arguments) const {
        arguments.insert(arguments.begin(), "codebook");
        arguments.insert(arguments.end(), {"--json", "--out", folder / file});
        const Outcome outcome = run("chipcell", arguments);
        EXPECT_EQ(outcome.status, 0) << outcome.error;
        return nlohmann::json::parse(outcome.out);
    }

    Outcome demo(const std::string& assignment) const {
        return run("chipcell",
                   {"demo", "--clock", "lockstep", "--users", "2", "--duration", "1", "--downlink",
                    "switched", "--uplink", "switched", "--set", assignment});
    }
};

TEST_F(Codebook, LloydTrainingComesNearTheBoundForTenBits) {
    // A random book has 0.0277, and none can have less than 0.0208.
    EXPECT_NEAR(make("a", {"direction", "--passes", "0"})["distortion"], 0.0277, 5e-4);
    const auto trained = make("a", {"direction", "--vectors", "50000", "--passes", "20"});
    EXPECT_THAT(trained["distortion"].get<double>(),
                testing::AllOf(testing::Gt(0.0208), testing::Le(0.0235)));
    EXPECT_THAT(run("chipcell", {"codebook", "show", folder / "a"}).out,
                HasSubstr(trained["fingerprint"].get<std::string>()));
}

TEST_F(Codebook, ServesACellOnlyIfBothEndsHaveIt) {
    make("d.codebook", {"direction", "--bits", "6", "--vectors", "5000", "--name", "bench <2>"});
    make("n.codebook", {"norm"});
    make("i.codebook", {"interleaver", "--method", "mass", "--candidate-bits", "6"});
    EXPECT_EQ(demo("codebooks.path=" + folder.string()).status, 0);

    const Outcome refused = demo("bs.codebooks.path=" + (folder / "d.codebook").string());
    EXPECT_EQ(refused.status, 1);
    EXPECT_THAT(refused.error,
                HasSubstr(R"(codebook is "lloyd-1", and the cell's is "bench <2>")"));
}

TEST_F(Codebook, NamesTheCauseOfBadInputAndLeavesNoFile) {
    const std::string out = folder / "out";
    expect_refusal("chipcell", {"codebook", "norm", "--bits", "5", "--out", out}, 2, "must be 4");
    expect_refusal("chipcell", {"codebook", "norm", "--name", "a\nb", "--out", out}, 2, "one line");
    expect_refusal("chipcell",
                   {"codebook", "direction", "--powers", "1,1,1,1,1,1,1,1,1", "--out", out}, 2,
                   "8");
    EXPECT_FALSE(std::filesystem::exists(out));
    expect_refusal("chipcell", {"codebook", "show", write("next", "chipcell-codebook 2\n")}, 2,
                   "next:1: format 2");
    make("few", {"interleaver", "--method", "block", "--bits", "2"});
    EXPECT_THAT(demo("codebooks.path=" + (folder / "few").string()).error,
                HasSubstr("only 4 interleavers"));
}

}  // namespace
}  // namespace chipcell::test
