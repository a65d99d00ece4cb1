#include "chipcell/v1/link.pb.h"
#include "rpc/mapping.hpp"
#include "waveform/sep/grant.hpp"
#include "waveform/sep/settings.hpp"

namespace chipcell::rpc::sep {
namespace {

using waveform::sep::Blocks;
using waveform::sep::Parameters;

void encode_cell(const waveform::CellParameters& cell, v1::Cell& message) {
    const auto& own = cell.own.get<Parameters>();
    message.set_csi_bits(own.csi_bits);
    message.set_signatures(
        std::string(precoding::signature_names[static_cast<int>(own.signatures)]));
    message.set_signature_degree(own.signature_degree);
}

void decode_cell(const v1::Cell& message, waveform::CellParameters& cell) {
    cell.own.edit<Parameters>() = {
        in_range("csi_bits", message.csi_bits(), 1, 32),
        static_cast<precoding::SignatureKind>(
            index_of(message.signatures(), precoding::signature_names)),
        in_range("signature_degree", message.signature_degree(), 1, air::group_size)};
}

void encode_grant(const waveform::Grant& grant, v1::Grant& message) {
    const auto* blocks = grant.own.find<Blocks>();
    for (int group = 0; blocks != nullptr && group < air::max_groups; ++group) {
        if (grant.streams[group] != 0) {
            const auto& bytes = blocks->by_group[group].bytes;
            message.mutable_blocks()->append(bytes.begin(), bytes.end());
        }
    }
}

void decode_grant(const v1::Grant& message, waveform::Grant& grant) {
    if (!message.blocks().empty()) {
        auto& blocks = grant.own.emplace<Blocks>();
        for_each_granted_group("the length of blocks", message.blocks(), grant,
                               [&](int group, std::string_view bytes) {
                                   std::ranges::copy(bytes, blocks.by_group[group].bytes.begin());
                               });
    }
}

}  // namespace

Mapping mapping() {
    return {.encode_cell = encode_cell,
            .decode_cell = decode_cell,
            .encode_grant = encode_grant,
            .decode_grant = decode_grant};
}

}  // namespace chipcell::rpc::sep
