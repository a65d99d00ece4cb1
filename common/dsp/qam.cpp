#include "dsp/qam.hpp"

namespace chipcell::dsp {

std::optional<Modulation> parse_modulation(std::string_view name) {
    const auto* found = std::ranges::find(all_modulation_names, name);
    if (found == all_modulation_names.end()) {
        return std::nullopt;
    }
    return static_cast<Modulation>(found - all_modulation_names.begin());
}

}  // namespace chipcell::dsp
