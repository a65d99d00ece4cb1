#include "air/frame_builder.hpp"

#include <algorithm>

namespace chipcell::air {

FrameBuilder::FrameBuilder(const FrameFormat& format, int antennas)
    : format_(format),
      ifft_(format.fft_size(), dsp::Fft::Direction::inverse),
      unitary_(1 / std::sqrt(static_cast<float>(format.fft_size()))),
      tones_(format.tones()),
      spectrum_(format.fft_size()),
      samples_(antennas * format.frame_samples()) {}

void FrameBuilder::begin(const Header& header) noexcept {
    pilot_amplitude_ = header.pilot_amplitude() * unitary_;
    load_reference(sync_symbol);
    modulate(sync_symbol);

    const HeaderChips chips = encode_header(header);
    const auto data_tones = format_.data_tones();
    for (int i = 0; i < std::ssize(header_symbols); ++i) {
        load_reference(header_symbols[i]);
        for (int index = 0; index < std::ssize(data_tones); ++index) {
            Complex& value = tones_[data_tones[index]];
            value = times(value, chips[header_chip(i, index)]);
        }
        modulate(header_symbols[i]);
    }
    put_pilots(0);
}

void FrameBuilder::put_pilots(int antenna) noexcept {
    for (const int symbol : pilot_symbols) {
        load_reference(symbol);
        for (int tone = 0; tone < format_.tones() && antenna > 0; ++tone) {
            tones_[tone] = times(tones_[tone], format_.antenna_shift(antenna, tone));
        }
        modulate(symbol, antenna);
    }
    // Some radios hold a burst's last sample as a carrier. No receiver's window needs this one.
    samples_[(antenna + 1) * format_.frame_samples() - 1] = 0;
}

void FrameBuilder::put_data(int index, std::span<const Complex> values, int antenna) noexcept {
    const int symbol = data_symbol(index);
    const auto reference = format_.reference(symbol);
    for (const int tone : format_.tracking_tones()) {
        tones_[tone] = antenna == 0 ? pilot_amplitude_ * reference[tone] : 0;
    }
    const auto data_tones = format_.data_tones();
    for (std::size_t i = 0; i < data_tones.size(); ++i) {
        tones_[data_tones[i]] = unitary_ * values[i];
    }
    modulate(symbol, antenna);
}

void FrameBuilder::clear_data() noexcept {
    const int length = format_.symbol_samples();
    for (auto frame = samples_.begin(); frame != samples_.end(); frame += format_.frame_samples()) {
        for (int index = 0; index < data_symbols; ++index) {
            std::fill_n(frame + data_symbol(index) * length, length, Complex{});
        }
    }
}

void FrameBuilder::load_reference(int symbol) noexcept {
    std::ranges::transform(format_.reference(symbol), tones_.begin(),
                           [this](Complex value) { return pilot_amplitude_ * value; });
}

void FrameBuilder::modulate(int symbol, int antenna) noexcept {
    const int length = format_.symbol_samples();
    const auto out =
        std::span(samples_).subspan((antenna * frame_symbols + symbol) * length, length);
    format_.put_tones(tones_, spectrum_);
    ifft_.run(spectrum_, out.subspan(format_.prefix()));
    std::ranges::copy(out.last(format_.prefix()), out.begin());
}

}  // namespace chipcell::air
