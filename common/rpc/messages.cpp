#include "rpc/messages.hpp"

#include <fmt/core.h>

#include "chipcell/v1/link.pb.h"
#include "feedback/dependable_gain.hpp"
#include "rpc/mapping.hpp"
#include "waveform/registry.hpp"

namespace chipcell::rpc {
namespace {

const std::vector<Mapping>& mappings() {
    static const std::vector<Mapping> all = mapping_all();
    return all;
}

/// Calls one member of every mapping that has it.
template <typename Member, typename... Arguments>
void map_each(Member Mapping::*member, Arguments&... arguments) {
    for (const Mapping& mapping : mappings()) {
        if (mapping.*member != nullptr) {
            (mapping.*member)(arguments...);
        }
    }
}

// On the wire, an enumeration keeps 0 for "unspecified".
template <typename Wire, typename Enum>
Wire to_wire(Enum value) {
    return static_cast<Wire>(static_cast<int>(value) + 1);
}

template <typename Enum>
Enum from_wire(std::string_view field, int value, int last) {
    return static_cast<Enum>(in_range(field, value, 1, last) - 1);
}

void encode_coding(const waveform::Coding& coding, v1::Coding& message) {
    message.set_modulation(to_wire<v1::Modulation>(coding.modulation));
    message.set_code_rate(to_wire<v1::CodeRate>(coding.code_rate));
    message.set_slot_bytes(coding.slot_bytes);
    message.set_sep(coding.sep);
}

waveform::Coding decode_coding(const v1::Coding& message) {
    return {from_wire<dsp::Modulation>("modulation", message.modulation(), v1::Modulation_MAX),
            from_wire<coding::CodeRate>("code_rate", message.code_rate(), v1::CodeRate_MAX),
            message.slot_bytes() == 0 ? 0
                                      : in_range("slot_bytes", message.slot_bytes(),
                                                 arq::min_slot_bytes, arq::max_slot_bytes),
            between("sep", message.sep(), 0, 1)};
}

void encode_uplink(const waveform::UplinkGrant& grant, v1::UplinkGrant& message) {
    if (grant.ranging_frame) {
        message.set_ranging_frame(*grant.ranging_frame);
    } else {
        encode_coding(grant.coding, *message.mutable_coding());
        map_each(&Mapping::encode_uplink, grant, message);
    }
    message.set_advance(grant.advance);
    message.set_carrier_hz(grant.carrier_hz);
    message.set_power_dbfs(grant.power_dbfs);
}

/// Returns the most power that the grant may have.
float decode_place(const v1::UplinkGrant& message, const air::FrameFormat& format,
                   waveform::UplinkGrant& grant) {
    for (const Mapping& mapping : mappings()) {
        if (const auto most_dbfs = mapping.decode_uplink != nullptr
                                       ? mapping.decode_uplink(message, format, grant)
                                       : std::nullopt) {
            return *most_dbfs;
        }
    }
    throw MalformedMessage("an uplink grant names no place that this terminal knows");
}

waveform::UplinkGrant decode_uplink(const v1::UplinkGrant& message,
                                    const air::FrameFormat& format) {
    waveform::UplinkGrant grant;
    float most_dbfs = waveform::UplinkBand::max_ofdm_dbfs;
    if (message.has_ranging_frame()) {
        grant.ranging_frame =
            in_range("ranging_frame", message.ranging_frame(), 0, max_epoch_frames - 1);
    } else {
        most_dbfs = decode_place(message, format, grant);
        grant.coding = decode_coding(message.coding());
    }
    const auto frame = static_cast<float>(format.frame_samples());
    constexpr float max_hz = waveform::UplinkBand::max_correction_hz;
    grant.advance = between("advance", message.advance(), -frame, frame);
    grant.carrier_hz = between("carrier_hz", message.carrier_hz(), -max_hz, max_hz);
    grant.power_dbfs = between("power_dbfs", message.power_dbfs(), -300, most_dbfs + 0.01F);
    return grant;
}

void encode_ack(const arq::Ack& ack, v1::Acknowledgement& message) {
    message.set_frame(ack.last_frame);
    message.set_received(ack.cumulative);
    message.set_limit(ack.limit);
    message.set_forfeited(ack.forfeited);
    std::uint32_t position = 0;
    for (const arq::Ack::Range range : std::span(ack.ranges).first(ack.range_count)) {
        message.add_runs(range.begin - position);
        message.add_runs(range.end - range.begin);
        position = range.end;
    }
}

// Only the shape is checked here. The ARQ ignores an acknowledgement that cannot be true.
void decode_ack(const v1::Acknowledgement& message, arq::Ack& ack) {
    ack.last_frame = message.frame();
    ack.cumulative = message.received();
    ack.limit = message.limit();
    ack.forfeited = message.forfeited();
    ack.range_count =
        in_range("the number of runs", message.runs_size(), 0, 2 * arq::Ack::max_ranges) / 2;
    if (message.runs_size() % 2 != 0) {
        throw MalformedMessage("the number of runs is odd; they must come in pairs");
    }
    std::uint32_t position = 0;
    for (int i = 0; i < message.runs_size(); i += 2) {
        ack.ranges[i / 2].begin = position += message.runs(i);
        ack.ranges[i / 2].end = position += message.runs(i + 1);
    }
}

}  // namespace

void encode(const CellInfo& cell, v1::Cell& message) {
    message.set_id(cell.id);
    message.set_version(cell.version);
    message.set_waveform(std::string(waveform::downlink_of(cell.parameters).traits.name));
    message.set_epoch_frames(cell.epoch_frames);
    message.set_report_lead_frames(cell.report_lead_frames);
    message.set_signature_seed(cell.parameters.seed);
    message.set_uplink(std::string(waveform::uplink_of(cell.parameters).traits.name));
    message.set_uplink_lead_frames(cell.uplink_lead_frames);
    message.set_interleaver_bits(cell.parameters.interleaver_bits);
    message.set_antennas(cell.parameters.antennas);
    map_each(&Mapping::encode_cell, cell.parameters, message);
}

CellInfo decode(const v1::Cell& message) {
    CellInfo cell;
    cell.version = message.version();
    cell.id = in_range("the cell's id", message.id(), 0, 0xffff);
    cell.epoch_frames = in_range("epoch_frames", message.epoch_frames(), 1, max_epoch_frames);
    cell.report_lead_frames = in_range("report_lead_frames", message.report_lead_frames(), 1, 255);
    cell.parameters = {
        .downlink = index_of(message.waveform(), waveform::downlink_names()),
        .uplink = index_of(message.uplink(), waveform::uplink_names()),
        .antennas = in_range("antennas", message.antennas(), 1, air::max_antennas),
        .seed = message.signature_seed(),
        .interleaver_bits = in_range("interleaver_bits", message.interleaver_bits(), 0,
                                     waveform::CellParameters::max_interleaver_bits)};
    map_each(&Mapping::decode_cell, message, cell.parameters);
    cell.uplink_lead_frames =
        in_range("uplink_lead_frames", message.uplink_lead_frames(), 2, max_uplink_lead_frames);
    return cell;
}

void encode(const waveform::Grant& grant, int groups, v1::Grant& message) {
    message.set_epoch(grant.epoch);
    message.set_cell_version(grant.cell_version);
    message.set_report(grant.report);
    message.mutable_streams()->Add(grant.streams.begin(), grant.streams.begin() + groups);
    message.mutable_amplitudes()->Add(grant.amplitudes.begin(), grant.amplitudes.begin() + groups);
    encode_coding(grant.coding, *message.mutable_coding());
    message.set_interleavers(grant.interleavers.data(), groups);
    map_each(&Mapping::encode_grant, grant, message);
    message.set_landing(to_wire<v1::Landing>(grant.landing));
    if (grant.uplink.ranging_frame || grant.uplink.width > 0) {
        encode_uplink(grant.uplink, *message.mutable_uplink());
    }
}

waveform::Grant decode(const v1::Grant& message, const air::FrameFormat& format) {
    const int groups = format.groups();
    waveform::Grant grant{.epoch = message.epoch(),
                          .report = message.report(),
                          .cell_version = message.cell_version(),
                          .watched = message.watched()};
    in_range("the number of stream masks", message.streams_size(), groups, groups);
    in_range("the number of amplitudes", message.amplitudes_size(), groups, groups);
    for (int group = 0; group < groups; ++group) {
        grant.streams[group] = message.streams(group);
        if (grant.streams[group] != 0) {
            grant.amplitudes[group] =
                between("an amplitude", message.amplitudes(group), 1e-20F, 1e20F);
        }
    }
    in_range("the number of interleavers", std::ssize(message.interleavers()), groups, groups);
    std::ranges::copy(message.interleavers(), grant.interleavers.begin());
    map_each(&Mapping::decode_grant, message, grant);
    grant.coding = decode_coding(message.coding());
    grant.landing = from_wire<waveform::Landing>("landing", message.landing(), v1::Landing_MAX);
    if (message.has_uplink()) {
        grant.uplink = decode_uplink(message.uplink(), format);
    }
    return grant;
}

void encode(const waveform::ChannelReport& report, v1::Report& message) {
    message.set_frame(report.frame);
    message.set_cell_version(report.cell_version);
    message.set_noise_dbfs(report.noise_dbfs);
    message.set_csi(report.csi.data(), report.csi_bytes);
    message.set_doppler_hz(report.doppler_hz);
    message.set_prediction_error(report.prediction_error);
    message.set_diversity(report.diversity);
    message.set_received_noise_dbfs(report.received_noise_dbfs.value_or(0));
}

void decode(const v1::Report& message, int csi_bytes, waveform::ChannelReport& report) {
    report.frame = message.frame();
    report.cell_version = message.cell_version();
    report.csi_bytes =
        in_range("the length of csi", std::ssize(message.csi()), csi_bytes, csi_bytes);
    std::ranges::copy(message.csi(), report.csi.begin());
    report.noise_dbfs = message.noise_dbfs();
    if (!is_credible_noise(report.noise_dbfs)) {
        throw MalformedMessage(
            fmt::format("noise_dbfs is {}; it must be -160 to 40", report.noise_dbfs));
    }
    report.doppler_hz = between("doppler_hz", message.doppler_hz(), 0, max_doppler_hz);
    report.prediction_error = between("prediction_error", message.prediction_error(), 0, 1);
    report.diversity = between("diversity", message.diversity(), 0, feedback::most_diversity);
    const float received = between("received_noise_dbfs", message.received_noise_dbfs(), -500, 500);
    report.received_noise_dbfs = received != 0 ? std::optional(received) : std::nullopt;
}

template <typename Message>
void encode_acks(const arq::Acks& acks, Message& message) {
    for (const arq::Ack& ack : acks) {
        encode_ack(ack, *message.add_acknowledgements());
    }
}

template <typename Message>
void decode_acks(const Message& message, arq::Acks& acks) {
    in_range("the number of acknowledgements", message.acknowledgements_size(), arq::flow_count,
             arq::flow_count);
    for (int flow = 0; flow < arq::flow_count; ++flow) {
        decode_ack(message.acknowledgements(flow), acks[flow]);
    }
}

template void encode_acks(const arq::Acks&, v1::Report&);
template void encode_acks(const arq::Acks&, v1::UplinkAcknowledgements&);
template void decode_acks(const v1::Report&, arq::Acks&);
template void decode_acks(const v1::UplinkAcknowledgements&, arq::Acks&);

}  // namespace chipcell::rpc
