#include "precoding/solver_choice.hpp"

#include <array>
#include <cmath>

namespace chipcell::precoding {
namespace {

/// What one vector costs. Both solvers slow down steeply as K nears N, and more so the more
/// axes are pinned. docs/internals/precoding.md says how the figures were measured.
struct VectorCost {
    double graph_ns_per_edge;
    double factored_ns_per_element;  ///< Of the K × K matrix.
};

constexpr VectorCost half_load{20, 0.6};
constexpr VectorCost full_load_periodic{140, 0.8};
constexpr std::array<VectorCost, dsp::modulation_names.size()> full_load{
    {{33, 0.65}, {80, 0.85}, {130, 1.3}}};

constexpr double graph_setup_ns_per_edge = 200;
constexpr double inversion_ns_per_cube = 0.15;  ///< Of K, in float32. G⁻¹ costs twice as much.

}  // namespace

bool graph_is_cheaper(const SolverLoad& load) noexcept {
    const auto streams = static_cast<double>(load.targets.size());
    VectorCost full{};
    for (const SepTarget& target : load.targets) {
        const VectorCost& cost =
            load.periodic ? full_load_periodic : full_load[static_cast<int>(target.modulation())];
        full.graph_ns_per_edge += cost.graph_ns_per_edge / streams;
        full.factored_ns_per_element += cost.factored_ns_per_element / streams;
    }
    const double crowding = std::pow(streams / load.chips, 6);
    const double per_edge =
        std::lerp(half_load.graph_ns_per_edge, full.graph_ns_per_edge, crowding);
    const double per_element = std::lerp(half_load.factored_ns_per_element,
                                         full.factored_ns_per_element, crowding * crowding);
    const double inversions = load.factored ? 1 : 3;
    return load.edges * (graph_setup_ns_per_edge + load.vectors * per_edge) <
           streams * streams *
               (inversions * inversion_ns_per_cube * streams + load.vectors * per_element);
}

}  // namespace chipcell::precoding
