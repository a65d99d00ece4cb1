#pragma once

#include <vector>

#include "rpc/messages.hpp"

namespace chipcell::v1 {
class UplinkGrant;
}

namespace chipcell::rpc {

/// How one waveform's own parameters and parts of grants travel in link.proto. Each file in
/// rpc/waveforms/ gives one from its mapping(); a waveform with nothing of its own needs none.
///
/// Every mapping sees every message, whichever waveform is running, and minds only its own fields
/// and types. So a grant that was made before a change of waveform still decodes after it. The
/// decoders throw MalformedMessage. Any member may be null.
struct Mapping {
    void (*encode_cell)(const waveform::CellParameters&, v1::Cell&) = nullptr;
    void (*decode_cell)(const v1::Cell&, waveform::CellParameters&) = nullptr;

    /// These come after the fields that all waveforms have.
    void (*encode_grant)(const waveform::Grant&, v1::Grant&) = nullptr;
    void (*decode_grant)(const v1::Grant&, waveform::Grant&) = nullptr;

    /// The decoder sets the grant's width and its own part, and returns the most power that it may
    /// have. It returns nothing for another waveform's grant.
    void (*encode_uplink)(const waveform::UplinkGrant&, v1::UplinkGrant&) = nullptr;
    std::optional<float> (*decode_uplink)(const v1::UplinkGrant&, const air::FrameFormat&,
                                          waveform::UplinkGrant&) = nullptr;
};

std::vector<Mapping> mapping_all();

// These return the value, or throw MalformedMessage with the name of its field.
int in_range(std::string_view field, std::int64_t value, int min, int max);
float between(std::string_view field, float value, float min, float max);
int index_of(std::string_view name, std::span<const std::string_view> names);

/// For a field that has a byte for each chip of each group in which the grant has a stream. Checks
/// its length, and calls visit(group, its bytes).
template <typename Visit>
void for_each_granted_group(std::string_view field, std::string_view bytes,
                            const waveform::Grant& grant, const Visit& visit) {
    const int length =
        air::group_size * static_cast<int>(air::max_groups - std::ranges::count(grant.streams, 0));
    in_range(field, std::ssize(bytes), length, length);
    for (int group = 0; !bytes.empty(); ++group) {
        if (grant.streams[group] != 0) {
            visit(group, bytes.substr(0, air::group_size));
            bytes.remove_prefix(air::group_size);
        }
    }
}

}  // namespace chipcell::rpc
