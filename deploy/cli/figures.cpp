#include "deploy/cli/figures.hpp"

#include "air/frame_format.hpp"
#include "chipcell/v1/control.pb.h"
#include "dsp/qam.hpp"

namespace chipcell::cli {

TransmitFigures::TransmitFigures(const v1::BaseStationStatus& from, const v1::BaseStationStatus& to)
    : frames(to.frames() - from.frames()),
      late_frames(to.late_frames() - from.late_frames()),
      muted_frames(to.muted_frames() - from.muted_frames()),
      seconds(static_cast<double>(frames) * air::frame_seconds) {
    const std::uint64_t made = to.made_frames() - from.made_frames();
    streams = ratio(to.streams_sum() - from.streams_sum(), made);
    shed_for_conditioning = ratio(to.shed_conditioning_sum() - from.shed_conditioning_sum(), made);
    shed_for_power = ratio(to.shed_power_sum() - from.shed_power_sum(), made);
    const auto vectors = static_cast<double>(to.vectors() - from.vectors());
    power_dbfs = to_db((to.energy() - from.energy()) / vectors);
    zf_power_dbfs = to_db((to.zf_energy() - from.zf_energy()) / vectors);
    iterations = (to.iterations_sum() - from.iterations_sum()) / vectors;
    gap_db = to_db((to.energy() - from.energy()) / (to.energy_bound() - from.energy_bound()));

    double granted = 0;
    for (const v1::AttachedTerminal& terminal : to.terminals()) {
        if (const auto modulation = dsp::parse_modulation(terminal.modulation())) {
            raw_bits_per_second += terminal.streams() * air::data_symbols *
                                   dsp::bits_per_symbol(*modulation) / air::frame_seconds;
        }
        sep_target += terminal.streams() * terminal.sep_target();
        granted += terminal.streams();
    }
    sep_target /= granted;
}

ReceiveFigures::ReceiveFigures(const v1::TerminalHostStatus& from,
                               const v1::TerminalHostStatus& to) {
    for (int i = 0; i < to.terminals_size(); ++i) {
        const v1::HostedTerminal& now = to.terminals(i);
        const v1::HostedTerminal& before =
            i < from.terminals_size() ? from.terminals(i) : v1::HostedTerminal::default_instance();
        terminals += now.problem().empty() ? 1 : 0;
        symbols += now.symbols() - before.symbols();
        symbol_errors += now.symbol_errors() - before.symbol_errors();
        ungranted_frames += now.ungranted_frames() - before.ungranted_frames();
        bytes += now.bytes_delivered() - before.bytes_delivered();
    }
}

double ReceiveFigures::error_rate() const {
    return ratio(symbol_errors, symbols);
}

}  // namespace chipcell::cli
