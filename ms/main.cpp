#include "ms/host.hpp"
#include "runtime/program.hpp"

int main(int argc, char** argv) {
    using namespace chipcell;
    return runtime::run_program("chipcell-ms", [&] {
        ms::Config config;
        runtime::Settings settings;
        config.declare(settings);
        if (!runtime::parse_command_line(argc, argv, "chipcell-ms",
                                         "Chipcell's terminals, one or many.", settings)) {
            return 0;
        }
        config.check();
        runtime::set_log_level(config.log_level);
        radio::adopt_driver_log();

        runtime::EventLoop loop;
        ms::Host host(config, loop);
        loop.run();
        return 0;
    });
}
