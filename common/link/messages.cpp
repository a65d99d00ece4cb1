#include "link/messages.hpp"

#include <fmt/core.h>

#include "chipcell/v1/link.pb.h"
#include "runtime/log.hpp"

namespace chipcell::link {
namespace {

int in_range(std::string_view field, std::int64_t value, int min, int max) {
    if (value < min || value > max) {
        throw MalformedMessage(
            min == max ? fmt::format("{} is {}; it must be {}", field, value, min)
                       : fmt::format("{} is {}; it must be {} to {}", field, value, min, max));
    }
    return static_cast<int>(value);
}

}  // namespace

void encode(const CellInfo& cell, v1::Cell& message) {
    message.set_id(cell.id);
    message.set_waveform(std::string(waveform::downlink_names()[cell.parameters.waveform]));
    message.set_epoch_frames(cell.epoch_frames);
    message.set_report_lead_frames(cell.report_lead_frames);
    message.set_csi_bits(cell.parameters.csi_bits);
    message.set_signature_degree(cell.parameters.signature_degree);
    message.set_signature_seed(cell.parameters.signature_seed);
}

CellInfo decode(const v1::Cell& message) {
    const auto names = waveform::downlink_names();
    const auto name = std::ranges::find(names, std::string_view(message.waveform()));
    if (name == names.end()) {
        throw MalformedMessage(fmt::format("this terminal does not know the waveform \"{}\"",
                                           runtime::printable(message.waveform())));
    }
    CellInfo cell;
    cell.id = in_range("the cell's id", message.id(), 0, 0xffff);
    cell.epoch_frames = in_range("epoch_frames", message.epoch_frames(), 1, max_epoch_frames);
    cell.report_lead_frames = in_range("report_lead_frames", message.report_lead_frames(), 1, 255);
    cell.parameters = {static_cast<int>(name - names.begin()),
                       in_range("csi_bits", message.csi_bits(), 1, 32),
                       in_range("signature_degree", message.signature_degree(), 1, air::group_size),
                       message.signature_seed()};
    return cell;
}

void encode(const waveform::Grant& grant, int groups, v1::Grant& message) {
    message.set_epoch(grant.epoch);
    message.set_report(grant.report);
    message.mutable_streams()->Add(grant.streams.begin(), grant.streams.begin() + groups);
    message.set_modulation(static_cast<v1::Modulation>(static_cast<int>(grant.modulation) + 1));
    message.set_modulo(grant.modulo);
    message.mutable_amplitudes()->Add(grant.amplitudes.begin(), grant.amplitudes.begin() + groups);
    message.set_link_bytes(grant.link_bytes);
}

waveform::Grant decode(const v1::Grant& message, int groups) {
    waveform::Grant grant{.epoch = message.epoch(), .report = message.report()};
    in_range("the number of stream masks", message.streams_size(), groups, groups);
    std::ranges::copy(message.streams(), grant.streams.begin());
    grant.modulation = static_cast<dsp::Modulation>(
        in_range("modulation", message.modulation(), 1, dsp::modulation_names.size()) - 1);
    grant.modulo = message.modulo();
    in_range("the number of amplitudes", message.amplitudes_size(), groups, groups);
    for (int group = 0; group < groups; ++group) {
        const float amplitude = grant.amplitudes[group] = message.amplitudes(group);
        if (grant.streams[group] != 0 && !(std::isnormal(amplitude) && amplitude > 0)) {
            throw MalformedMessage(
                fmt::format("an amplitude is {}; it must be above 0", amplitude));
        }
    }
    grant.link_bytes = in_range("link_bytes", message.link_bytes(), 0, grant.block_bytes());
    return grant;
}

void encode(const waveform::ChannelReport& report, v1::Report& message) {
    message.set_frame(report.frame);
    message.set_noise_dbfs(report.noise_dbfs);
    message.set_csi(report.csi.data(), report.csi_bytes);
}

void decode(const v1::Report& message, int csi_bytes, waveform::ChannelReport& report) {
    report.frame = message.frame();
    report.csi_bytes =
        in_range("the length of csi", std::ssize(message.csi()), csi_bytes, csi_bytes);
    std::ranges::copy(message.csi(), report.csi.begin());
    report.noise_dbfs = message.noise_dbfs();
    if (!is_credible_noise(report.noise_dbfs)) {
        throw MalformedMessage(
            fmt::format("noise_dbfs is {}; it must be -160 to 40", report.noise_dbfs));
    }
}

void encode(const Ack& ack, v1::Acknowledgement& message) {
    message.set_frame(ack.last_frame);
    message.set_received(ack.cumulative);
    message.set_limit(ack.limit);
    std::uint32_t position = 0;
    for (const Ack::Range range : std::span(ack.ranges).first(ack.range_count)) {
        message.add_runs(range.begin - position);
        message.add_runs(range.end - range.begin);
        position = range.end;
    }
}

// Only the shape is checked here. The ARQ ignores an acknowledgement that cannot be true.
void decode(const v1::Acknowledgement& message, Ack& ack) {
    ack.last_frame = message.frame();
    ack.cumulative = message.received();
    ack.limit = message.limit();
    ack.range_count =
        in_range("the number of runs", message.runs_size(), 0, 2 * Ack::max_ranges) / 2;
    if (message.runs_size() % 2 != 0) {
        throw MalformedMessage("the number of runs is odd; they must come in pairs");
    }
    std::uint32_t position = 0;
    for (int i = 0; i < message.runs_size(); i += 2) {
        ack.ranges[i / 2].begin = position += message.runs(i);
        ack.ranges[i / 2].end = position += message.runs(i + 1);
    }
}

}  // namespace chipcell::link
