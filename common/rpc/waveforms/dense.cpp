#include "chipcell/v1/link.pb.h"
#include "rpc/mapping.hpp"
#include "waveform/dense/grant.hpp"

namespace chipcell::rpc::dense {
namespace {

using waveform::dense::Load;
using waveform::dense::Loads;

void encode_grant(const waveform::Grant& grant, v1::Grant& message) {
    const auto* loads = grant.own.find<Loads>();
    for (int group = 0; loads != nullptr && group < air::max_groups; ++group) {
        if (grant.streams[group] != 0) {
            std::ranges::transform(loads->by_group[group],
                                   std::back_inserter(*message.mutable_loads()), &Load::byte);
        }
    }
}

void decode_grant(const v1::Grant& message, waveform::Grant& grant) {
    if (!message.loads().empty()) {
        auto& loads = grant.own.emplace<Loads>();
        for_each_granted_group(
            "the length of loads", message.loads(), grant, [&](int group, std::string_view bytes) {
                std::ranges::transform(bytes, loads.by_group[group].begin(),
                                       [](std::uint8_t byte) { return Load(byte); });
            });
    }
}

}  // namespace

Mapping mapping() {
    return {.encode_grant = encode_grant, .decode_grant = decode_grant};
}

}  // namespace chipcell::rpc::dense
