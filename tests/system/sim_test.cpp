#include "tests/system/harness.hpp"

namespace chipcell::test {
namespace {

using testing::HasSubstr;
using testing::StartsWith;
using Sim = SystemTest;

TEST_F(Sim, WritesEveryFormatUnderAnyFileName) {
    const auto csv = folder / "a'b\".csv";
    for (const auto& [name, start] : {std::pair{"`x`'.svg", "<?xml"}, {"$(x)\".PNG", "\x89PNG"}}) {
        const Outcome outcome =
            run("chipcell", {"sim", "precoding", "--trials", "20", "--users", "8,9", "--json",
                             "--csv", csv, "--plot", folder / name});
        EXPECT_EQ(outcome.status, 0) << outcome.error;
        EXPECT_THAT(outcome.out,
                    testing::AllOf(StartsWith("{"), HasSubstr("\"median_power_db\": ")));
        EXPECT_THAT(read_file(folder / name), StartsWith(start));
    }
    EXPECT_THAT(read_file(csv), StartsWith("scheme,modulation,users,"));
    EXPECT_EQ(
        run("chipcell", {"sim", "precoding", "--trials", "20", "--users", "8,9", "--csv"}).out,
        read_file(csv));
}

TEST_F(Sim, WarnsOfRefusedChannelsAlsoInThePlot) {
    const Outcome outcome =
        run("chipcell", {"sim", "precoding", "--schemes", "zf", "--users", "32", "--degree", "2",
                         "--trials", "2000", "--plot", folder / "a.svg"});
    EXPECT_EQ(outcome.status, 0);
    EXPECT_THAT(outcome.error, HasSubstr("refused channels"));
    EXPECT_THAT(read_file(folder / "a.svg"), HasSubstr("refused channels"));
}

TEST_F(Sim, RefusesBadArgumentsBeforeItRuns) {
    expect_refusal("chipcell", {"sim", "precoding", "--users", "33"}, 2, "1 to 32");
    expect_refusal("chipcell", {"sim", "precoding", "--schemes", "mmse"}, 2, "sep-thp");
    expect_refusal("chipcell", {"sim", "precoding", "--age", "0.1"}, 2, "does not apply");
    expect_refusal("chipcell", {"sim", "precoding", "--plot", "a.pdf"}, 2, ".svg or .png");
    expect_refusal("chipcell", {"sim", "precoding", "--csv", folder / "no" / "a.csv"}, 2,
                   "No such file");
    expect_refusal(
        "chipcell",
        {"sim", "precoding", "--csv", folder / "a.svg", "--plot", folder / "." / "a.svg"}, 2,
        "same file");
    expect_refusal("chipcell",
                   {"sim", "precoding", "--study", "feedback-age", "--age", "0:0.002:1"}, 2,
                   "more than 1000");
    expect_refusal("chipcell", {"sim"}, 2, "precoding");
}

}  // namespace
}  // namespace chipcell::test
