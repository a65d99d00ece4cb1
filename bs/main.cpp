#include "bs/base_station.hpp"
#include "runtime/program.hpp"

int main(int argc, char** argv) {
    using namespace chipcell;
    radio::adopt_driver_log();
    return runtime::run_daemon<bs::BaseStation, bs::Config>(argc, argv, "chipcell-bs");
}
