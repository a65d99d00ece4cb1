#include <httplib.h>

#include <nlohmann/json.hpp>

#include "link/namespaces.hpp"
#include "runtime/security.hpp"
#include "tests/system/cell.hpp"

namespace chipcell::test {
namespace {

using nlohmann::json;
using testing::HasSubstr;

/// Headless Chromium, through WebDriver. It can resolve no name.
class Browser {
public:
    explicit Browser(const std::filesystem::path& folder)
        : address_(cli::free_address()),
          driver_("chromedriver", {"--port=" + std::to_string(address_.port)},
                  {folder / "driver.log", {}}),
          client_(address_.host, address_.port) {
        client_.set_read_timeout(120);
        EXPECT_TRUE(eventually([&] { return static_cast<bool>(client_.Get("/status")); }));
        Arguments flags{"--headless",
                        "--disable-gpu",
                        "--disable-quic",
                        "--no-first-run",
                        "--disable-background-networking",
                        "--disable-component-update",
                        "--disable-sync",
                        "--no-proxy-server",
                        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                        "--window-size=1400,1040",
                        "--user-data-dir=" + (folder / "profile").string()};
        if (geteuid() == 0) {
            flags.emplace_back("--no-sandbox");
        }
        session_ =
            "/session/" +
            post("/session",
                 {{"capabilities", {{"alwaysMatch", {{"goog:chromeOptions", {{"args", flags}}}}}}}})
                .value("sessionId", "");
    }
    ~Browser() { client_.Delete(session_); }

    void open(const std::string& url) { post("/url", {{"url", url}}); }
    json evaluate(const std::string& expression) {
        return post("/execute/sync", {{"script", "return " + expression}, {"args", json::array()}});
    }
    json text_of(const std::string& selector) {
        return evaluate("document.querySelector('" + selector + "')?.textContent ?? ''");
    }

    void click(const std::string& selector) {
        post("/element/" +
                 post("/element", {{"using", "css selector"}, {"value", selector}})
                     .front()
                     .get<std::string>() +
                 "/click",
             json::object());
    }

private:
    json post(const std::string& path, const json& body) {
        const auto result = client_.Post(session_ + path, body.dump(), "application/json");
        EXPECT_TRUE(result && result->status == 200) << (result ? result->body : path);
        return result ? json::parse(result->body)["value"] : json();
    }

    runtime::Endpoint address_;
    cli::Process driver_;
    httplib::Client client_;
    std::string session_;
};

class Dashboard : public CellTest {
protected:
    Dashboard() {
        configure(
            {"dashboard.listen=" + address, "terminals.name=<b>x</b>", "cell.test_pattern=true"});
        start_both();
    }

    const std::string address = cli::free_address();
    const runtime::Endpoint endpoint{address};
    httplib::Client client{endpoint.host, endpoint.port};
};

TEST_F(Dashboard, ShowsLiveValuesAChosenTerminalNamesAsTextAndWhenItIsStale) {
    Browser browser(folder);
    browser.open("http://" + address + "/");
    ASSERT_TRUE(eventually([&] {
        return testing::Value(browser.text_of("#summary").dump(), HasSubstr("4 terminals"));
    }));
    const json first = browser.text_of("#summary");
    EXPECT_TRUE(eventually([&] {
        return browser.text_of("#summary") != first && browser.text_of("#state") == "Live";
    }));
    EXPECT_EQ(browser.text_of("#terminal-3 td:nth-child(2)"), "<b>x</b>");

    browser.click("#terminal-3");
    EXPECT_TRUE(eventually([&] {
        return browser.evaluate("Chart.getChart('constellation').data.datasets[0].data.length") >
               100;
    }));
    EXPECT_EQ(browser.text_of("#chosen"), "Symbols and SEP regions of <b>x</b>");
    EXPECT_EQ(browser.evaluate("document.querySelectorAll('b').length"), 0);
    EXPECT_EQ(browser.evaluate("Chart.getChart('channel').data.datasets[0].data.length"), 100);
    // The band is 1.5 MHz wide.
    EXPECT_GT(browser.evaluate("(power => power[100].y - "
                               "power[5].y)(Chart.getChart('spectrum').data.datasets[0].data)"),
              10);

    base_station.reset();
    EXPECT_TRUE(eventually(
        [&] { return testing::Value(browser.text_of("#state").dump(), HasSubstr("Stale")); }));
}

TEST_F(Dashboard, MetricsPassPromtoolAndAgreeWithTheStatus) {
    const std::string metrics = client.Get("/metrics")->body;
    EXPECT_THAT(metrics, HasSubstr("\nchipcell_terminals 4\n"));
    EXPECT_THAT(metrics, HasSubstr(R"(chipcell_terminal_info{terminal="2",name="<b>x</b>"} 1)"));
    const Outcome outcome = run_command(
        {"sh", "-c", R"(PATH="$PATH:$1" promtool check metrics <"$2")", "sh",
         program("chipcell").parent_path() / "../tools/usr/bin", write("metrics", metrics)});
    EXPECT_EQ(outcome.status, 0) << outcome.error;
    EXPECT_EQ(client.Post("/metrics")->status, 405);
    EXPECT_EQ(client.Get("/metrics", {{"Host", "elsewhere.invalid:80"}})->status, 403);
}

TEST_F(Dashboard, StalledClientsNeitherStopNorDelayFrames) {
    std::vector<link::Descriptor> stalled;
    for (int i = 0; i < 12; ++i) {
        const int socket =
            stalled.emplace_back(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)).get();
        const int small = 1;
        setsockopt(socket, SOL_SOCKET, SO_RCVBUF, &small, sizeof small);
        const sockaddr_in server{AF_INET, htons(endpoint.port), {htonl(INADDR_LOOPBACK)}, {}};
        ASSERT_EQ(connect(socket, reinterpret_cast<const sockaddr*>(&server), sizeof server), 0);
        // Some never finish asking, and the others never read.
        const std::string request = std::string("GET ") +
                                    (i % 2 == 0 ? "/metrics" : "/chart.js/chart.js") +
                                    " HTTP/1.1\r\nHost: localhost\r\n" + (i % 3 == 0 ? "" : "\r\n");
        ASSERT_EQ(send(socket, request.data(), request.size(), 0), request.size());
    }
    pass_seconds(1);
    expect_receiving(*host);
    EXPECT_EQ(cell().late_frames(), 0);
    EXPECT_TRUE(eventually([&] { return static_cast<bool>(client.Get("/metrics")); }));
}

}  // namespace
}  // namespace chipcell::test
