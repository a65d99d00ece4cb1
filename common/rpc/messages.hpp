#pragma once

#include "arq/ends.hpp"
#include "waveform/downlink.hpp"
#include "waveform/uplink.hpp"

namespace chipcell::v1 {
class Cell;
class Grant;
class Report;
}  // namespace chipcell::v1

/// Between link.proto's messages and the fixed-size structs of the real-time threads. Whatever
/// comes from the other daemon is checked here: decode() throws MalformedMessage, naming the field.
namespace chipcell::rpc {

class MalformedMessage : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

inline constexpr int max_terminal_id = 65535;
inline constexpr std::size_t max_terminal_name_bytes = 64;
inline constexpr int max_epoch_frames = 64;
inline constexpr int max_uplink_lead_frames = 16;
inline constexpr float max_doppler_hz = 10000;

/// What a terminal is told of the cell when it attaches.
struct CellInfo {
    std::uint16_t id = 0;
    int epoch_frames = 4;
    int report_lead_frames = 6;
    waveform::CellParameters parameters;
    int uplink_lead_frames = 3;
    std::uint32_t version = 0;
};

/// The most points, and channel gains, that a watched terminal reports at once.
inline constexpr int scope_size = 100;

/// Whether a report's noise figure is one that a base station takes.
constexpr bool is_credible_noise(float noise_dbfs) {
    return noise_dbfs >= -160 && noise_dbfs <= 40;
}

void encode(const CellInfo& cell, v1::Cell& message);
CellInfo decode(const v1::Cell& message);

void encode(const waveform::Grant& grant, int groups, v1::Grant& message);
waveform::Grant decode(const v1::Grant& message, const air::FrameFormat& format);

void encode(const waveform::ChannelReport& report, v1::Report& message);
void decode(const v1::Report& message, int csi_bytes, waveform::ChannelReport& report);

/// `Message` is a v1::Report or a v1::UplinkAcknowledgements.
template <typename Message>
void encode_acks(const arq::Acks& acks, Message& message);
template <typename Message>
void decode_acks(const Message& message, arq::Acks& acks);

}  // namespace chipcell::rpc
