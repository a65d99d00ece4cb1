#include "bs/base_station.hpp"
#include "runtime/program.hpp"

int main(int argc, char** argv) {
    using namespace chipcell;
    return runtime::run_program("chipcell-bs", [&] {
        bs::Config config;
        runtime::Settings settings;
        config.declare(settings);
        if (!runtime::parse_command_line(argc, argv, "chipcell-bs", "Chipcell's base station.",
                                         settings)) {
            return 0;
        }
        config.check();
        runtime::set_log_level(config.log_level);
        radio::adopt_driver_log();

        runtime::EventLoop loop;
        try {
            bs::BaseStation station(config, loop);
            loop.run();
        } catch (const std::invalid_argument& error) {  // a waveform refused its parameters
            throw runtime::InputError(error.what());
        }
        return 0;
    });
}
