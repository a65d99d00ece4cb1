#include "air/header.hpp"

#include "coding/crc.hpp"
#include "dsp/bits.hpp"
#include "dsp/qam.hpp"

namespace chipcell::air {
namespace {

using Bytes = std::array<std::uint8_t, 12>;

std::uint32_t check_of(const Bytes& bytes) {
    return coding::crc32(std::span(bytes).first(10)) & 0xffff;
}

}  // namespace

HeaderChips encode_header(const Header& header) noexcept {
    Bytes bytes{};
    dsp::BitWriter writer(bytes);
    writer.put(header.frame, 32);
    writer.put(header.cell, 16);
    writer.put(header.epoch, 8);
    writer.put(header.waveform, 4);
    writer.put(header.muted ? 1 : 0, 4);
    writer.put(header.interleaver, 8);
    writer.put(header.pilot_backoff, 8);
    writer.put(check_of(bytes), 16);

    HeaderChips chips;
    dsp::BitReader reader(bytes);
    for (Complex& chip : chips) {
        chip = std::sqrt(0.5F) * dsp::symbol_of(reader.take(2), dsp::Modulation::qam4);
    }
    return chips;
}

std::optional<Header> decode_header(const HeaderChips& chips) noexcept {
    Bytes bytes{};
    dsp::BitWriter writer(bytes);
    for (const Complex chip : chips) {
        writer.put((chip.real() > 0 ? 2 : 0) | (chip.imag() > 0 ? 1 : 0), 2);
    }

    Header header;
    dsp::BitReader reader(bytes);
    header.frame = reader.take(32);
    header.cell = reader.take(16);
    header.epoch = reader.take(8);
    header.waveform = reader.take(4);
    header.muted = (reader.take(4) & 1) != 0;
    header.interleaver = reader.take(8);
    header.pilot_backoff = reader.take(8);
    return reader.take(16) == check_of(bytes) ? std::optional(header) : std::nullopt;
}

}  // namespace chipcell::air
