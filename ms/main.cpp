#include "ms/host.hpp"
#include "runtime/program.hpp"

int main(int argc, char** argv) {
    using namespace chipcell;
    radio::adopt_driver_log();
    return runtime::run_daemon<ms::Host, ms::Config>(argc, argv, "chipcell-ms");
}
